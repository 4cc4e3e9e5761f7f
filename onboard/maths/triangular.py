"""Updates of a triangular covariance factor.

root[j] is column j of an upper-triangular U with P = U U', so only root[j][0..j] is used.
Column j moves no state after j. With parameters last, most columns leave them alone.
"""

from sigmasat.onboard.maths.vectors import add_scaled, copy, dot
from sigmasat.onboard.primitives import Floats, Matrix, seldom, sqrt

# A variance below this is treated as none, which keeps every division finite.
TINY_VARIANCE = 1e-30
# A downdate may leave no less than this share of the variance in any direction.
DOWNDATE_MARGIN = 0.001


def triangularise(root: Matrix, rows: Matrix) -> None:
    """Sets the leading block of the factor so that its covariance is rows rows'.

    Modified Gram-Schmidt, whose triangle is as accurate as Householder's. Destroys `rows`.
    """
    for j in range(len(rows) - 1, -1, -1):
        pivot = rows[j]
        column = root[j]
        length = sqrt(dot(pivot, pivot) + TINY_VARIANCE)
        column[j] = length
        inverse = 1.0 / length
        for i in range(j):
            share = dot(rows[i], pivot) * inverse
            column[i] = share
            add_scaled(rows[i], -share * inverse, pivot)


def add_column(root: Matrix, vector: Floats, last: int, first: int) -> None:
    """Adds vector vector' to the covariance, by Givens rotations. It is 0 after `last`.

    Only columns from `first` on take it. What is still to be added is left before vector[first].
    """
    for j in range(last, first - 1, -1):
        column = root[j]
        length = sqrt(column[j] * column[j] + vector[j] * vector[j] + TINY_VARIANCE)
        cosine = column[j] / length
        sine = vector[j] / length
        column[j] = length
        for i in range(j):
            entry = column[i]
            column[i] = cosine * entry + sine * vector[i]
            vector[i] = cosine * vector[i] - sine * entry


def fuse_scalar(root: Matrix, slopes: Floats, noise_variance: float, cross: Floats) -> None:
    """Carlson's update for one reading that moves by slopes[j] along column j.

    It stays triangular with a positive diagonal however precise the reading is.
    Leaves the covariance of state and reading, before the update, in `cross`.
    """
    variance = noise_variance
    sigma = sqrt(variance)
    for j in range(len(slopes)):
        column = root[j]
        slope = slopes[j]
        variance += slope * slope
        wider = sqrt(variance)
        keep = sigma / wider
        remove = slope / (sigma * wider)
        sigma = wider
        cross[j] = 0.0
        for i in range(j + 1):
            entry = column[i]
            column[i] = keep * entry - remove * cross[i]
            cross[i] += slope * entry


@seldom
def downdate(root: Matrix, vector: Floats, scratch: Floats) -> bool:
    """Takes vector vector' off the covariance, or changes nothing and returns False.

    Destroys `vector`.
    """
    copy(scratch, vector)
    for j in range(len(vector) - 1, -1, -1):
        column = root[j]
        vector[j] = scratch[j] / column[j]
        for i in range(j):
            scratch[i] -= vector[j] * column[i]
    remaining = 1.0 - dot(vector, vector)
    if not remaining > DOWNDATE_MARGIN:
        return False
    # The same as fusing a reading of unit total variance.
    fuse_scalar(root, vector, remaining, scratch)
    return True


def standard_deviations(root: Matrix, sigma: Floats) -> None:
    for i in range(len(sigma)):
        variance = 0.0
        for j in range(i, len(sigma)):
            variance += root[j][i] * root[j][i]
        sigma[i] = sqrt(variance)


def pack_root(packed: Floats, root: Matrix) -> None:
    at = 0
    for j in range(len(root)):
        for i in range(j + 1):
            packed[at + i] = root[j][i]
        at += j + 1


def unpack_root(root: Matrix, packed: Floats) -> None:
    at = 0
    for j in range(len(root)):
        for i in range(j + 1):
            root[j][i] = packed[at + i]
        at += j + 1
