"""A reaction wheel. Its bearing's friction, which tells of wear, is found from its speed."""

from sigmasat.onboard.maths.logarithm import tanh
from sigmasat.onboard.maths.trigonometry import PI
from sigmasat.onboard.models.names import Changes, Inputs, Parameters, Readings, States

INERTIA_KG_M2 = 2.0e-5
RPM_PER_RAD_S = 30.0 / PI


def process(x: States, p: Parameters, u: Inputs, dt_s: float, change: Changes) -> None:
    """How much each state changes in dt_s."""
    friction_Nm = p.dry_Nm * tanh(x.speed_rad_s / 5.0) + p.viscous_Nms * x.speed_rad_s
    torque_Nm = p.motor_Nm_A * u.current_A - friction_Nm
    change.speed_rad_s = dt_s * torque_Nm / INERTIA_KG_M2


def measure(x: States, p: Parameters, u: Inputs, z: Readings) -> None:
    """What each sensor would read."""
    z.tacho_rpm = RPM_PER_RAD_S * x.speed_rad_s
