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
        root[j * (j + 3) // 2] = sigma[j]


def project(root: Floats, gradient: Floats, slopes: Floats) -> None:
    """From how a quantity moves with each entry, to how it moves along each column."""
    fill(slopes, 0.0)
    for i in range(len(slopes)):
        weight = gradient[i]
        if weight != 0.0:
            at = i * (i + 3) // 2
            for j in range(i, len(slopes)):
                slopes[j] += weight * root[at]
                at += j + 1


def add_noise(root: Floats, vector: Floats, last: int) -> None:
    """Adds vector vector' to the covariance. Destroys `vector`, which ends at `last`."""
    for j in range(last, -1, -1):
        if vector[j] * vector[j] > TINY_VARIANCE:
            at = j * (j + 1) // 2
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


def find_sigmas(root: Floats, sigma: Floats) -> None:
    for i in range(len(sigma)):
        at = i * (i + 3) // 2
        variance = 0.0
        for j in range(i, len(sigma)):
            variance += root[at] * root[at]
            at += j + 1
        sigma[i] = sqrt(variance)
