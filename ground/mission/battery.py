"""The [battery] section. Its defaults scale with the capacity and the OCV table."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from sigmasat.ground.design import (
    Coefficient,
    EstimatorDesign,
    Input,
    Parameter,
    Part,
    Sensor,
    State,
)
from sigmasat.ground.mission.ocv import Ocv
from sigmasat.ground.mission.schema import (
    Column,
    Count,
    EstimatorSection,
    KeyProblem,
    NonNegative,
    ParameterSection,
    Positive,
    Section,
    Sigma,
)
from sigmasat.ground.models.battery import Battery

# The defaults are for one lithium-ion cell of 1 Ah at this voltage, and scale from there.
_CELL_V = 3.7
_R0_OHM_AH = 0.07
_RD_OHM_AH = 0.3
_DIFFUSION_TIME_S = 1500.0
_VOLTAGE_SIGMA_V = 0.17  # mostly model error, which lasts for many rows
_BRANCH_SIGMA_V = 0.03
_BRANCH_DRIFT_V = 0.003
_MOST_C_RATE = 100.0
_UNSEEN_C_RATE = 0.5


class BatteryParameters(Section):
    r0_ohm: ParameterSection = ParameterSection()
    rd_ohm: ParameterSection = ParameterSection()
    cd_F: ParameterSection = ParameterSection()
    capacity_Ah: ParameterSection = ParameterSection()


class BatterySection(EstimatorSection):
    ocv: Ocv
    capacity_Ah: Annotated[Positive, Field(le=1e6)]
    initial_soc: float = 0.5
    initial_soc_sigma: Sigma = 0.3
    soc_drift_per_root_s: NonNegative = 1e-5
    branches: Annotated[int, Field(ge=1, le=8)] = 3
    branch_sigma_V: Sigma | None = None
    branch_drift_V_per_root_s: NonNegative | None = None
    voltage_sigma_V: Sigma | None = None
    activation_K: Annotated[float, Field(ge=0.0, le=10_000.0)] = 3000.0
    stuck_after: Count = 0
    current_column: Column = "current_A"
    voltage_column: Column = "voltage_V"
    temperature_column: Column = "temperature_C"
    parameters: BatteryParameters = BatteryParameters()

    @field_validator("initial_soc")
    @classmethod
    def _is_a_fraction(cls, soc: float) -> float:
        if not 0.0 <= soc <= 1.0:
            raise ValueError(f"must be a fraction from 0 to 1, not {soc:g} (is it in percent?)")
        return soc

    def key_of_initial(self, parameter: str) -> tuple[str, ...]:
        return (parameter,) if parameter == "capacity_Ah" else super().key_of_initial(parameter)

    def files(self) -> list[Path]:
        return [self.ocv.path] if self.ocv.path else []

    def design(self, name: str) -> EstimatorDesign:
        table = self.ocv
        cells = float(table.volts[0] + table.volts[-1]) / 2.0 / _CELL_V
        twin = Battery(self.branches, table.soc, table.volts, self.activation_K)
        states = self._states(cells, twin.volts_per_soc)
        parameters = self._parameters(cells)
        # A column that the user names must be there.
        is_optional = "temperature_column" not in self.model_fields_set
        most_A = _MOST_C_RATE * self.capacity_Ah
        voltage = Sensor(
            self.voltage_column,
            self.voltage_sigma_V or _VOLTAGE_SIGMA_V * cells,
            low=0.5 * table.volts[0],
            high=1.5 * table.volts[-1],
            stuck_after=self.stuck_after,
        )
        return EstimatorDesign(
            name,
            states,
            parameters,
            inputs=(
                Input(
                    self.current_column,
                    0.0,
                    -most_A,
                    most_A,
                    least_doubt=_UNSEEN_C_RATE * self.capacity_Ah,
                ),
                Input(self.temperature_column, 25.0, -80.0, 150.0, optional=is_optional),
            ),
            sensors=(voltage,),
            filter=self.filter.settings(len(states) + sum(each.estimated for each in parameters)),
            twin_model=twin,
            onboard_model=Part(
                "models.battery",
                "Battery",
                {"branches": self.branches, "ocv_points": len(table.soc)},
                {
                    "activation_K": self.activation_K,
                    "ocv_V.x": table.soc,
                    "ocv_V.y": table.volts,
                    "ocv_V.slope_outside": twin.volts_per_soc,
                },
            ),
        )

    def _states(self, cells: float, volts_per_soc: float) -> tuple[State, ...]:
        soc = State(
            "soc",
            Coefficient(self.initial_soc),
            self.initial_soc_sigma,
            self.soc_drift_per_root_s,
            reopen=1.0 / volts_per_soc,
            low=0.0,
            high=1.0,
        )
        sigma_V = self.branch_sigma_V or _BRANCH_SIGMA_V * cells
        drift_V = self.branch_drift_V_per_root_s
        drift_V = _BRANCH_DRIFT_V * cells if drift_V is None else drift_V
        branches = (
            State(
                f"branch{k + 1}_V",
                Coefficient(0.0),
                sigma_V,
                drift_V,
                reopen=0.1,
                max_sigma=3.0 * sigma_V,
            )
            for k in range(self.branches)
        )
        return (soc, *branches)

    def _parameters(self, cells: float) -> tuple[Parameter, ...]:
        if self.parameters.capacity_Ah.initial is not None:
            raise KeyProblem("parameters.capacity_Ah.initial", "give it as battery.capacity_Ah")
        per_Ah = cells / self.capacity_Ah
        defaults = {
            "r0_ohm": (_R0_OHM_AH * per_Ah, 0.5, 0.003),
            "rd_ohm": (_RD_OHM_AH * per_Ah, 0.3, 0.003),
            "cd_F": (_DIFFUSION_TIME_S / (_RD_OHM_AH * per_Ah), 0.3, 0.003),
            "capacity_Ah": (self.capacity_Ah, 0.03, 1e-5),
        }
        return tuple(
            given.parameter(f"parameters.{name}", name, *defaults[name])
            for name, given in self.parameters
        )
