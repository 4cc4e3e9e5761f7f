"""The joint state: a model's states, then its estimated parameters.

A parameter's entry is the logarithm of its ratio to the nominal value, or its offset from it.
"""

import math

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import EstimatorDesign, Parameter
from sigmasat.shared.constants import HUGE


class StateSpace:
    def __init__(self, design: EstimatorDesign) -> None:
        states, estimated = design.states, design.estimated
        self.states = len(states)
        self.size = len(states) + len(estimated)
        self.slots = [slot for slot, each in enumerate(design.parameters) if each.estimated]
        self.logarithmic = np.array([each.logarithmic for each in estimated], dtype=bool)
        self.unit = np.array([each.unit for each in estimated])
        self.least_sigma = np.array([each.least_sigma for each in states])
        self.nominal = np.array([each.nominal for each in design.parameters])
        self.reference = np.array([each.reference for each in states])
        self.reopen = np.array([each.reopen for each in states])
        self.max_sigma = np.array([min(each.max_sigma, HUGE) for each in states + estimated])
        self.initial_sigma = np.array([each.initial_sigma for each in states + estimated])
        self.drift = np.array([each.drift_per_root_s for each in states + estimated])
        bounds = [(each.low - each.reference, each.high - each.reference) for each in states]
        bounds += [(_entry(each, each.low), _entry(each, each.high)) for each in estimated]
        self.low, self.high = np.clip(bounds, -HUGE, HUGE).T.copy()

        # A state that starts at a parameter's value shares that parameter's uncertainty.
        self.initial = np.array([each.initial.factor for each in states])
        self.initial_coupling = np.zeros((len(estimated), len(states)))
        for i, start in enumerate(each.initial for each in states):
            if start.parameter >= 0:
                parameter = design.parameters[start.parameter]
                self.initial[i] *= parameter.nominal
                slope = self.initial[i] if parameter.logarithmic else start.factor * parameter.unit
                if parameter.estimated:
                    k = self.slots.index(start.parameter)
                    self.initial_coupling[k, i] = slope * parameter.initial_sigma
        self.initial -= self.reference

        self._slots = np.array(self.slots, dtype=int)
        self._entry_low = self.low[self.states :, None]
        self._entry_high = self.high[self.states :, None]
        self._estimated_nominal = self.nominal[self.slots, None]
        self._all_logarithmic = bool(self.logarithmic.all())

    def prior(self) -> tuple[Floats, Floats]:
        """The mean, and an upper-triangular root of the covariance."""
        root = np.diag(self.initial_sigma)
        root[: self.states, self.states :] = self.initial_coupling.T
        return np.r_[self.initial, np.zeros(self.size - self.states)], root

    def parameters(self, points: Floats) -> Floats:
        """The physical value of every parameter, fixed or not, at each column of `points`."""
        entries = np.minimum(np.maximum(points[self.states :], self._entry_low), self._entry_high)
        if self._all_logarithmic:
            estimated: Floats = self._estimated_nominal * np.exp(entries)
        else:
            estimated = self._estimated_nominal + entries * self.unit[:, None]
            rows = self.logarithmic
            estimated[rows] = self._estimated_nominal[rows] * np.exp(entries[rows])
        values = self.nominal[:, None].repeat(points.shape[1], axis=1)
        values[self._slots] = estimated
        return values

    def drift_sigma(self, sigma: Floats, dt_s: float, holds_parameters: bool = False) -> Floats:
        """The sigma that each entry gains over a step. Parameters stop at their ceiling."""
        room = self.max_sigma.copy()
        room[self.states :] = np.sqrt(np.maximum(room**2 - sigma**2, 0.0)[self.states :])
        if holds_parameters:
            room[self.states :] = 0.0
        gained: Floats = np.minimum(self.drift * math.sqrt(dt_s), room)
        return gained

    def physical(self, means: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
        """Every parameter's value and sigma, from columns of the filter's own."""
        values = self.parameters(means)
        slopes = np.where(self.logarithmic[:, None], values[self.slots], self.unit[:, None])
        spreads = np.zeros_like(values)
        spreads[self.slots] = sigmas[self.states :] * slopes
        return values, spreads


def _entry(parameter: Parameter, value: float) -> float:
    if parameter.logarithmic:
        return math.log(value / parameter.nominal)
    return (value - parameter.nominal) / parameter.unit
