"""The finite Warburg impedance Rd tanh(z) / z, with z = sqrt(s Rd Cd), as a sum of RC branches.

Each function gives the branches' shares of Rd, and their decay rates in units of 1 / (Rd Cd).
"""

import numpy as np
from scipy.linalg import eigh

from sigmasat.ground.base.arrays import Floats


def foster(order: int) -> tuple[Floats, Floats]:
    speed: Floats = (np.pi * (np.arange(order, dtype=np.float64) + 0.5)) ** 2
    return 2.0 / speed, speed


def cauer(order: int) -> tuple[Floats, Floats]:
    """The modes of a ladder with Rd / (4n - 3) to ground at node n, and Cd / (4n - 1) after it."""
    n = np.arange(1, order + 1)
    across = np.eye(order) - np.eye(order, k=1)  # each capacitor's voltage, from the nodes'
    capacitance = across.T @ np.diag(1.0 / (4 * n - 1)) @ across
    speed, shapes = eigh(np.diag(4.0 * n - 3.0), capacitance)
    return shapes[0] ** 2 / speed, speed
