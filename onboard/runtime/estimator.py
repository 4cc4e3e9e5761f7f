"""One estimator. A step commits or rolls back, returns status flags, and never raises."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.primitives import FLOAT_ERRORS, Floats
from sigmasat.onboard.runtime.inputs import Inputs
from sigmasat.onboard.runtime.outputs import Outputs
from sigmasat.onboard.runtime.sensors import Sensors
from sigmasat.shared.constants import FAULTS_TO_RESTART, HUGE
from sigmasat.shared.status import PREDICTED_ONLY, RESTARTED, ROLLED_BACK


class Estimator:
    def __init__(
        self, estimate: Filter, inputs: Inputs, sensors: Sensors, outputs: Outputs
    ) -> None:
        self.filter = estimate
        self.inputs = inputs
        self.sensors = sensors
        self.outputs = outputs
        self.faults = 0  # in a row
        self.owed_s = 0.0  # the time of steps that were rolled back

    def start(self, estimates: Floats) -> None:
        self.inputs.start()
        self.sensors.start()
        self.filter.model.start()
        self.filter.model.begin(self.inputs.step)
        self.filter.start()
        self.filter.summarise()
        self.outputs.derive(self.filter)
        self._commit(estimates)

    def step(self, dt_s: float, readings: Floats, estimates: Floats) -> int:
        status = self.inputs.take(dt_s + self.owed_s, readings)
        try:
            outcome = self._attempt(readings)
        except FLOAT_ERRORS:
            outcome = ROLLED_BACK
        if outcome != ROLLED_BACK:
            self._commit(estimates)
            return status | outcome
        self.faults += 1
        if self.faults >= FAULTS_TO_RESTART:
            self.start(estimates)
            return status | PREDICTED_ONLY | ROLLED_BACK | RESTARTED
        self.filter.roll_back()
        self.filter.summarise()
        self.owed_s += dt_s
        return status | PREDICTED_ONLY | ROLLED_BACK

    def _attempt(self, readings: Floats) -> int:
        step = self.inputs.step
        status = 0
        self.filter.model.begin(step)
        if step.dt_s > 0.0 and not self.filter.model.still:
            status = self.filter.predict(step)
            self.inputs.widen_for_unseen(self.filter)
        status |= self.sensors.fuse(self.filter, readings)
        # Before the bounds are applied, or they would hide an infinity.
        if not _all_finite(self.filter.mean):
            return ROLLED_BACK
        status |= self.filter.summarise()
        self.outputs.derive(self.filter)
        if not _all_finite(self.filter.sigma) or not _all_finite(self.outputs.derived):
            return ROLLED_BACK
        return status

    def _commit(self, estimates: Floats) -> None:
        self.filter.commit()
        self.filter.model.commit()
        self.outputs.write(self.filter, estimates)
        self.faults = 0
        self.owed_s = 0.0


def _all_finite(values: Floats) -> bool:
    total = 0.0
    for i in range(len(values)):
        total += abs(values[i])
    return total < HUGE
