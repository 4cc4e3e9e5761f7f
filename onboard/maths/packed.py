"""Updates of a triangular covariance factor that is stored without its zeros.

Column j of U, with P = U U', has j + 1 entries and starts at j (j + 1) / 2. Zeros are passed over,
so an entry that is not yet tied to the others costs little.
"""

from sigmasat.onboard.maths.triangular import TINY_VARIANCE
from sigmasat.onboard.maths.vectors import fill
from sigmasat.onboard.primitives import Floats, sqrt


def set_diagonal(root: Floats, sigma: Floats) -> None:
    fill(root, 0.0)
    for j in range(len(sigma)):
        root[j * (j + 3) >> 1] = sigma[j]


def project(root: Floats, gradient: Floats, slopes: Floats) -> None:
    """From how a quantity moves with each entry, to how it moves along each column."""
    fill(slopes, 0.0)
    done = 0
    for i in range(len(slopes)):
        if i < done or gradient[i] == 0.0:
            continue
        at = i * (i + 3) >> 1
        first = gradient[i]
        if i + 2 < len(slopes) and gradient[i + 1] != 0.0:
            # Entries come in threes, and one pass for the three halves the work.
            done = i + 3
            second = gradient[i + 1]
            third = gradient[i + 2]
            slopes[i] += first * root[at]
            at += i + 1
            slopes[i + 1] += first * root[at] + second * root[at + 1]
            at += i + 2
            for j in range(i + 2, len(slopes)):
                slopes[j] += first * root[at] + second * root[at + 1] + third * root[at + 2]
                at += j + 1
        else:
            for j in range(i, len(slopes)):
                slopes[j] += first * root[at]
                at += j + 1


def add_noise(root: Floats, vector: Floats, last: int) -> None:
    """Adds vector vector' to the covariance. Destroys `vector`, which ends at `last`."""
    for j in range(last, -1, -1):
        if vector[j] * vector[j] > TINY_VARIANCE:
            at = j * (j + 1) >> 1
            length = sqrt(root[at + j] * root[at + j] + vector[j] * vector[j])
            cosine = root[at + j] / length
            sine = vector[j] / length
            root[at + j] = length
            for i in range(j):
                entry = root[at + i]
                root[at + i] = cosine * entry + sine * vector[i]
                vector[i] = cosine * vector[i] - sine * entry


def add_drift(root: Floats, i: int, sigma: float, scratch: Floats) -> None:
    if sigma > 0.0:
        for k in range(i):
            scratch[k] = 0.0
        scratch[i] = sigma
        add_noise(root, scratch, i)


def fuse_reading(root: Floats, slopes: Floats, noise_variance: float, cross: Floats) -> None:
    """Carlson's update, as fuse_scalar() does it."""
    variance = noise_variance
    sigma = sqrt(variance)
    fill(cross, 0.0)
    at = 0
    for j in range(len(slopes)):
        slope = slopes[j]
        if slope != 0.0:
            variance += slope * slope
            wider = sqrt(variance)
            keep = sigma / wider
            remove = slope / (sigma * wider)
            sigma = wider
            for i in range(j + 1):
                entry = root[at + i]
                so_far = cross[i]
                root[at + i] = keep * entry - remove * so_far
                cross[i] = so_far + slope * entry
        at += j + 1


def find_sigmas(root: Floats, sigma: Floats, count: int) -> None:
    """Of the first entries, two to a pass. An odd count takes one more, if there is one."""
    for i in range(0, count, 2):
        at = i * (i + 3) >> 1
        first = root[at] * root[at]
        second = 0.0
        for j in range(i + 1, len(sigma)):
            at += j
            first += root[at] * root[at]
            second += root[at + 1] * root[at + 1]
        sigma[i] = sqrt(first)
        if i + 1 < len(sigma):
            sigma[i + 1] = sqrt(second)
