"""The series Kalman filter: one linear filter finds the circuit, and the next the OCV."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.curve import Curve
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.primitives import Final, Floats, sqrt
from sigmasat.onboard.runtime.estimator import Estimator, all_finite
from sigmasat.onboard.runtime.inputs import Inputs
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.runtime.sensors import Sensors
from sigmasat.onboard.subsystems.battery.series_identifier import Identifier
from sigmasat.onboard.subsystems.battery.series_model import OCV_V, Circuit
from sigmasat.shared.status import PREDICTED_ONLY, RECOVERED, ROLLED_BACK


class SeriesEstimator(Estimator):
    def __init__(
        self,
        estimate: Filter,
        inputs: Inputs,
        monitor: Monitor,
        sensors: Sensors,
        identifier: Identifier,
        soc_of_ocv: Curve,
        first: int,
    ) -> None:
        super().__init__(estimate, inputs, monitor)
        self.sensors = sensors
        self.identifier = identifier
        self.soc_of_ocv = soc_of_ocv
        self.first: Final = first  # its place in the board's estimates

    def stand_down(self, estimates: Floats) -> None:
        self.identifier.rows = 0

    def _start_parts(self) -> None:
        circuit: Circuit = self.filter.model  # type: ignore[assignment]
        self.sensors.start()
        self.filter.start()
        self.identifier.start(circuit)

    def _fuse(self, readings: Floats) -> int:
        """The first stage comes last, so that it never sees a reading that the gate rejects."""
        status = self.sensors.fuse(self.filter, self.monitor, readings, self.innovations)
        if status & (PREDICTED_ONLY | RECOVERED):
            self.identifier.rows = 0
            return status
        circuit: Circuit = self.filter.model  # type: ignore[assignment]
        voltage_V = readings[self.sensors.reading[0]]
        status |= self.identifier.learn(circuit, self.inputs.step.dt_s, voltage_V)
        return status

    def _finish(self) -> int:
        if all_finite(self.identifier.found):
            return 0
        circuit: Circuit = self.filter.model  # type: ignore[assignment]
        self.identifier.start(circuit)
        return ROLLED_BACK

    def _report(self, estimates: Floats, is_step: bool) -> None:
        ocv_V = self.filter.mean[OCV_V]
        sigma_V = self.filter.sigma[OCV_V]
        unseen_V = self.filter.space.tuning.least_sigma[OCV_V]
        sigma_V = sqrt(sigma_V * sigma_V + unseen_V * unseen_V)
        below = self.soc_of_ocv.at(ocv_V - sigma_V)
        soc = self.soc_of_ocv.at(ocv_V)
        above = self.soc_of_ocv.at(ocv_V + sigma_V)
        estimates[self.first] = clamp(soc, 0.0, 1.0)
        estimates[self.first + 1] = 0.5 * (above - below)
        estimates[self.first + 2] = ocv_V + self.filter.space.tuning.reference[OCV_V]
        estimates[self.first + 3] = sigma_V
        for k in range(len(self.identifier.found)):
            estimates[self.first + 4 + k] = self.identifier.found[k]
