"""Linear systems on a flow network, for many points at once, and their elimination order."""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate, combinations

import numpy as np
from scipy import sparse

from sigmasat.ground.arrays import Floats, Ints


@dataclass(frozen=True)
class Elimination:
    """The tables of onboard/maths/network.py. An edge joins a pivot to a later node."""

    pivots: tuple[int, ...]
    first_edge: tuple[int, ...]
    later_node: tuple[int, ...]
    fill_edge: tuple[int, ...]
    edge_of: dict[tuple[int, int], int]  # by (pivot, later node)


def plan_elimination(nodes: int, pairs: Iterable[tuple[int, int]]) -> Elimination:
    """Takes the node with the fewest neighbours first, which keeps the fill small."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for one, other in pairs:
        if one < nodes and other < nodes:
            neighbours[one].add(other)
            neighbours[other].add(one)
    queue = sorted((len(around), node) for node, around in enumerate(neighbours))
    turn_of: dict[int, int] = {}
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot in turn_of or degree != len(neighbours[pivot]):
            continue
        turn_of[pivot] = len(turn_of)
        for node in neighbours[pivot]:
            neighbours[node] |= neighbours[pivot]
            neighbours[node] -= {node, pivot}
            heapq.heappush(queue, (len(neighbours[node]), node))
    later = {pivot: sorted(neighbours[pivot], key=turn_of.__getitem__) for pivot in turn_of}
    edges = [(pivot, node) for pivot in later for node in later[pivot]]
    edge_of = {edge: number for number, edge in enumerate(edges)}
    return Elimination(
        pivots=tuple(later),
        first_edge=(0, *accumulate(len(each) for each in later.values())),
        later_node=tuple(node for _, node in edges),
        fill_edge=tuple(edge_of[pair] for each in later.values() for pair in combinations(each, 2)),
        edge_of=edge_of,
    )


class NetworkSolver:
    """Flow k leaves source[k] for target[k]. Nodes from `nodes` on are outside the network."""

    def __init__(self, nodes: int, source: Ints, target: Ints) -> None:
        self._nodes = nodes
        leaving = np.flatnonzero(source < nodes)
        arriving = np.flatnonzero((source < nodes) & (target < nodes))
        cells = np.r_[source[leaving] * (nodes + 1), target[arriving] * nodes + source[arriving]]
        signs = np.r_[np.ones(len(leaving)), -np.ones(len(arriving))]
        shape = (nodes * nodes, len(source))
        self._scatter = sparse.csr_array((signs, (cells, np.r_[leaving, arriving])), shape)

    def factor(self, leak: Floats, slopes: Floats) -> Callable[[Floats], Floats]:
        """slopes[k] is flow k per unit at its source. Returns the map from inflow to response."""
        cells = self._scatter @ slopes
        cells[:: self._nodes + 1] += leak
        matrices = cells.T.reshape(-1, self._nodes, self._nodes)
        return lambda inflow: np.linalg.solve(matrices, inflow.T[:, :, None])[:, :, 0].T
