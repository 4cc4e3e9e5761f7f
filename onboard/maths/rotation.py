"""3-vectors and quaternions. A quaternion is Hamilton's, scalar first, from body to reference."""

from sigmasat.onboard.maths.trigonometry import cos, sin
from sigmasat.onboard.maths.vectors import dot
from sigmasat.onboard.primitives import Floats, Matrix, sqrt

TINY_SQUARE = 1e-30


def length(vector: Floats) -> float:
    return sqrt(dot(vector, vector))


def normalise(vector: Floats) -> float:
    """Returns the length that it had. A zero vector stays zero."""
    size = sqrt(dot(vector, vector) + TINY_SQUARE)
    inverse = 1.0 / size
    for i in range(len(vector)):
        vector[i] *= inverse
    return size


def cross(result: Floats, left: Floats, right: Floats) -> None:
    x = left[1] * right[2] - left[2] * right[1]
    y = left[2] * right[0] - left[0] * right[2]
    result[2] = left[0] * right[1] - left[1] * right[0]
    result[0] = x
    result[1] = y


def multiply(result: Floats, left: Floats, right: Floats) -> None:
    w = left[0] * right[0] - left[1] * right[1] - left[2] * right[2] - left[3] * right[3]
    x = left[0] * right[1] + left[1] * right[0] + left[2] * right[3] - left[3] * right[2]
    y = left[0] * right[2] - left[1] * right[3] + left[2] * right[0] + left[3] * right[1]
    result[3] = left[0] * right[3] + left[1] * right[2] - left[2] * right[1] + left[3] * right[0]
    result[0] = w
    result[1] = x
    result[2] = y


def turn_at_rate(result: Floats, rate_rad_s: Floats, duration_s: float) -> None:
    speed_rad_s = sqrt(dot(rate_rad_s, rate_rad_s) + TINY_SQUARE)
    half_rad = 0.5 * speed_rad_s * duration_s
    result[0] = cos(half_rad)
    scale = sin(half_rad) / speed_rad_s
    for i in range(3):
        result[1 + i] = scale * rate_rad_s[i]


def to_matrix(result: Matrix, quaternion: Floats) -> None:
    w = quaternion[0]
    for i in range(3):
        j = (i + 1) % 3
        k = (i + 2) % 3
        result[i][i] = 1.0 - 2.0 * (
            quaternion[1 + j] * quaternion[1 + j] + quaternion[1 + k] * quaternion[1 + k]
        )
        result[i][j] = 2.0 * (quaternion[1 + i] * quaternion[1 + j] - w * quaternion[1 + k])
        result[j][i] = 2.0 * (quaternion[1 + i] * quaternion[1 + j] + w * quaternion[1 + k])


def from_matrix(result: Floats, rotation: Matrix) -> None:
    """Builds on the largest component, so nothing is singular. The scalar is not negative."""
    trace = rotation[0][0] + rotation[1][1] + rotation[2][2]
    result[0] = 1.0 + trace
    best = result[0]
    for i in range(3):
        result[1 + i] = rotation[(i + 2) % 3][(i + 1) % 3] - rotation[(i + 1) % 3][(i + 2) % 3]
    for i in range(3):
        j = (i + 1) % 3
        k = (i + 2) % 3
        square = 1.0 + 2.0 * rotation[i][i] - trace
        if square > best:
            best = square
            sign = 1.0 if rotation[k][j] >= rotation[j][k] else -1.0
            result[0] = sign * (rotation[k][j] - rotation[j][k])
            result[1 + i] = sign * square
            result[1 + j] = sign * (rotation[i][j] + rotation[j][i])
            result[1 + k] = sign * (rotation[i][k] + rotation[k][i])
    normalise(result)


def unturn(vector: Floats, q: Floats) -> None:
    """Rotates by the inverse of the quaternion."""
    x = 2.0 * (vector[1] * q[3] - vector[2] * q[2])
    y = 2.0 * (vector[2] * q[1] - vector[0] * q[3])
    z = 2.0 * (vector[0] * q[2] - vector[1] * q[1])
    vector[0] += q[0] * x + y * q[3] - z * q[2]
    vector[1] += q[0] * y + z * q[1] - x * q[3]
    vector[2] += q[0] * z + x * q[2] - y * q[1]


def invert(quaternion: Floats) -> None:
    for i in range(3):
        quaternion[1 + i] = -quaternion[1 + i]


def times(result: Floats, rows: Matrix, vector: Floats) -> None:
    for i in range(3):
        result[i] = dot(rows[i], vector)
