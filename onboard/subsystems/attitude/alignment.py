"""Attitude from unit vectors at one instant: TRIAD, FOAM, and the shortest turn for one vector."""

from sigmasat.onboard.maths.rotation import cross, from_matrix, multiply, normalise
from sigmasat.onboard.maths.vectors import dot, fill
from sigmasat.onboard.primitives import Floats, floats, matrix, seldom, sqrt

OPPOSITE = 1e-4


class Alignment:
    def __init__(self) -> None:
        self.body = matrix(2, 3)
        self.reference = matrix(2, 3)
        self.body_normal = floats(3)
        self.reference_normal = floats(3)
        self.body_third = floats(3)
        self.reference_third = floats(3)
        self.rotation = matrix(3, 3)
        self.turn = floats(4)

    @seldom
    def foam(self, attitude: Floats, first_weight: float, second_weight: float) -> None:
        """Markley's optimum for two vectors, which must not be parallel."""
        cross(self.body_normal, self.body[0], self.body[1])
        cross(self.reference_normal, self.reference[0], self.reference[1])
        body_sine = normalise(self.body_normal)
        reference_sine = normalise(self.reference_normal)
        cosines = dot(self.body[0], self.body[1]) * dot(self.reference[0], self.reference[1])
        agreement = 2.0 * first_weight * second_weight * (cosines + body_sine * reference_sine)
        scale = sqrt(first_weight * first_weight + second_weight * second_weight + agreement)
        for i in range(3):
            fill(self.rotation[i], 0.0)
        self._add(1.0, self.reference_normal, self.body_normal)
        for k in range(2):
            weight = (second_weight if k else first_weight) / scale
            cross(self.body_third, self.body[k], self.body_normal)
            cross(self.reference_third, self.reference[k], self.reference_normal)
            self._add(weight, self.reference[k], self.body[k])
            self._add(weight, self.reference_third, self.body_third)
        from_matrix(attitude, self.rotation)

    def triad(self, attitude: Floats) -> None:
        """The first vector is matched exactly: FOAM with no weight on the second."""
        self.foam(attitude, 1.0, 0.0)

    @seldom
    def shortest_turn(self, attitude: Floats) -> None:
        """Turns the attitude so that body[0], as it now lies in the reference frame, matches."""
        axis = self.body_normal
        cross(axis, self.body[0], self.reference[0])
        self.turn[0] = 1.0 + dot(self.body[0], self.reference[0])
        if self.turn[0] < OPPOSITE:
            # Any axis across the vector will do.
            fill(axis, 0.0)
            axis[0 if abs(self.reference[0][0]) < 0.7 else 1] = 1.0
            cross(axis, axis, self.reference[0])
            self.turn[0] = 0.0
        for i in range(3):
            self.turn[1 + i] = axis[i]
        multiply(attitude, self.turn, attitude)
        normalise(attitude)

    def _add(self, weight: float, reference: Floats, body: Floats) -> None:
        for i in range(3):
            for j in range(3):
                self.rotation[i][j] += weight * reference[i] * body[j]
