"""A lumped thermal network, stepped by the two-stage L-stable implicit method SDIRK2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Coefficient
from sigmasat.ground.base.model import Model, Step
from sigmasat.ground.twin.maths.network import NetworkSolver, Solve
from sigmasat.shared.constants import STEFAN_BOLTZMANN_W_M2K4, ZERO_CELSIUS_K
from sigmasat.shared.subsystems.thermal import (
    THERMAL_MAX_NEWTON_STEPS,
    THERMAL_MAX_SUBSTEPS,
    THERMAL_SAFE_SHARE,
    THERMAL_WARM_K,
)

_STAGE = 1.0 - math.sqrt(0.5)
_NEWTON_TOLERANCE = 0.003
_COLDEST_K = 0.001
_MOST_DENSE_CELLS = 400


@dataclass(frozen=True)
class Link:
    node: int
    other: int
    strength: Coefficient


@dataclass(frozen=True)
class Network:
    """Nodes with a capacity come first, then boundary nodes."""

    capacity_J_K: tuple[Coefficient, ...]
    boundary_C: tuple[Coefficient, ...]
    conduction_W_K: tuple[Link, ...]
    radiation_m2: tuple[Link, ...]
    load_node: tuple[int, ...]
    load_W: tuple[Coefficient, ...]
    sensor_node: tuple[int, ...]
    sensor_offset: tuple[int, ...]  # a parameter, or -1
    reference_C: float
    substeps_per_s: float

    def links_from_sensors(self) -> Floats:
        """The fewest links from each sensor to each node. A boundary passes nothing on."""
        nodes = len(self.capacity_J_K)
        links = self.conduction_W_K + self.radiation_m2
        ends = np.array([(each.node, each.other) for each in links if each.other < nodes], int)
        graph = sparse.csr_matrix((np.ones(len(ends)), ends.reshape(-1, 2).T), (nodes, nodes))
        away: Floats = shortest_path(
            graph, directed=False, unweighted=True, indices=self.sensor_node
        )
        return away


class _Coefficients:
    def __init__(self, coefficients: Sequence[Coefficient]) -> None:
        self._factor = np.array([each.factor for each in coefficients])
        self._parameter = np.array([each.parameter for each in coefficients], dtype=int)
        self._input = np.array([each.input for each in coefficients], dtype=int)

    def evaluate(self, parameters: Floats, inputs: Floats) -> Floats:
        """Both arguments end with an entry of 1, which an index of -1 picks."""
        values: Floats = parameters[self._parameter]
        values *= (self._factor * inputs[self._input])[:, None]
        return values


@dataclass(frozen=True)
class _Terms:
    """The coefficients of one step, with a column for each point."""

    inertia_W_K: Floats  # capacity over the length of a stage
    boundary_K: Floats
    conduction_W_K: Floats
    radiation_W_K4: Floats
    load_W: Floats


class ThermalNetwork(Model):
    most_substeps = THERMAL_MAX_SUBSTEPS

    def __init__(self, network: Network) -> None:
        self.network = network
        nodes = len(network.capacity_J_K)
        links = (*network.conduction_W_K, *network.radiation_m2)
        self._nodes = nodes
        self._conducting = len(network.conduction_W_K)
        self._node = np.array([link.node for link in links], dtype=np.int64)
        self._other = np.array([link.other for link in links], dtype=np.int64)
        self._capacity = _Coefficients(network.capacity_J_K)
        self._boundary = _Coefficients(network.boundary_C)
        self._strength = _Coefficients([link.strength for link in links])
        self._load = _Coefficients(network.load_W)
        every_node = sparse.eye_array(nodes + len(network.boundary_C), format="csr")
        differences = every_node[self._other] - every_node[self._node]
        self._differences = _quickest(differences)
        self._arrivals = _quickest(-differences[:, :nodes].T)
        self._load_places = _quickest(every_node[:nodes, np.array(network.load_node, dtype=int)])
        self._radiating = self._node[self._conducting :], self._other[self._conducting :]
        self.sensors_use_parameters = max(network.sensor_offset) >= 0
        self._solver = NetworkSolver(
            nodes, np.r_[self._node, self._other], np.r_[self._other, self._node]
        )

    def substeps(self, step: Step) -> int:
        return min(int(step.dt_s * self.network.substeps_per_s) + 1, THERMAL_MAX_SUBSTEPS)

    def may_err(self, x: Floats, parameters: Floats, step: Step) -> bool:
        """If a substep is longer than was asked for, or nears a node's time constant."""
        if step.dt_s * self.network.substeps_per_s > THERMAL_MAX_SUBSTEPS:
            return True
        terms = self._terms(parameters, step, step.dt_s / self.substeps(step))
        absolute_K = np.r_[x, terms.boundary_K[:, 0]] + (self.network.reference_C + ZERO_CELSIUS_K)
        # Even a cold node may be warm by the end of the step.
        hotter_K = np.maximum(*(absolute_K[each] for each in self._radiating)).clip(THERMAL_WARM_K)
        links_W_K = np.r_[
            terms.conduction_W_K[:, 0], 4.0 * terms.radiation_W_K4[:, 0] * hotter_K**3
        ]
        nodes_W_K = sum(
            np.bincount(end, links_W_K, len(absolute_K)) for end in (self._node, self._other)
        )
        inertia_W_K = THERMAL_SAFE_SHARE * terms.inertia_W_K[:, 0]
        return bool(
            ((inertia_W_K > 0.0) & (inertia_W_K < np.asarray(nodes_W_K)[: self._nodes])).any()
        )

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        substeps = step.substeps or self.substeps(step)
        terms = self._terms(parameters, step, _STAGE * step.dt_s / substeps)
        solve = None
        for _ in range(substeps):
            stage, solve = self._settle(x, x, terms, None if self.network.radiation_m2 else solve)
            x, solve = self._settle(stage, x + (stage - x) * (1.0 / _STAGE - 1.0), terms, solve)
        return x

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        offset = self.network.sensor_offset[sensor]
        reading_K: Floats = x[self.network.sensor_node[sensor]]
        return reading_K + parameters[offset] if offset >= 0 else reading_K

    def _terms(self, parameters: Floats, step: Step, stage_s: float) -> _Terms:
        known = np.vstack([parameters, np.ones(parameters.shape[1])]), np.array([*step.inputs, 1.0])
        strength = self._strength.evaluate(*known)
        return _Terms(
            inertia_W_K=self._capacity.evaluate(*known) / stage_s,
            boundary_K=self._boundary.evaluate(*known) - self.network.reference_C,
            conduction_W_K=strength[: self._conducting],
            radiation_W_K4=strength[self._conducting :] * STEFAN_BOLTZMANN_W_M2K4,
            load_W=self._load_places @ self._load.evaluate(*known),
        )

    def _settle(
        self, x: Floats, anchor: Floats, terms: _Terms, solve: Solve | None
    ) -> tuple[Floats, Solve]:
        """Solves inertia (x - anchor) = heat(x), by Newton's method if anything radiates."""
        for _ in range(THERMAL_MAX_NEWTON_STEPS):
            every_K = np.concatenate([x, terms.boundary_K])
            absolute_K = every_K + (self.network.reference_C + ZERO_CELSIUS_K)
            if absolute_K.min() < _COLDEST_K:
                np.maximum(absolute_K, _COLDEST_K, out=absolute_K)
            ends_K = absolute_K[self._radiating[0]], absolute_K[self._radiating[1]]
            imbalance_W = self._heat_W(every_K, *ends_K, terms)
            if x is not anchor:
                imbalance_W -= terms.inertia_W_K * (x - anchor)
            used = solve or self._linearise(*ends_K, terms)
            move_K, scale_K = used(imbalance_W), absolute_K[: self._nodes]
            if (
                not self.network.radiation_m2
                or (np.abs(move_K) <= _NEWTON_TOLERANCE * scale_K).all()
            ):
                return x + move_K, used
            # The tangent of T^4 at a cold node overshoots wildly.
            x, solve = x + np.clip(move_K, -0.5 * scale_K - 50.0, 0.5 * scale_K + 50.0), None
        return x, used

    def _heat_W(self, every_K: Floats, here_K: Floats, there_K: Floats, terms: _Terms) -> Floats:
        flow_W = self._differences @ every_K
        flow_W[: self._conducting] *= terms.conduction_W_K
        secant_K3 = here_K * here_K
        secant_K3 += there_K * there_K
        secant_K3 *= here_K + there_K
        secant_K3 *= terms.radiation_W_K4
        flow_W[self._conducting :] *= secant_K3
        heat_W: Floats = self._arrivals @ flow_W
        heat_W += terms.load_W
        return heat_W

    def _linearise(self, here_K: Floats, there_K: Floats, terms: _Terms) -> Solve:
        slope_W_K4 = 4.0 * terms.radiation_W_K4
        here, there = (slope_W_K4 * each * each * each for each in (here_K, there_K))
        return self._solver.factor(
            terms.inertia_W_K, [terms.conduction_W_K, here, terms.conduction_W_K, there]
        )


def _quickest(matrix: sparse.sparray) -> Any:
    """A small matrix multiplies faster dense."""
    return matrix.toarray() if math.prod(matrix.shape) <= _MOST_DENSE_CELLS else matrix.tocsr()
