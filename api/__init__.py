"""The public API, as docs/api.md describes it. Anything else may change without notice.

Names are imported on first use, so that the command starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sigmasat.ground.battery.ocv import make_ocv as make_ocv
    from sigmasat.ground.battery.restarts import restarts as restarts
    from sigmasat.ground.battery.sensitivity import sensitivity as sensitivity
    from sigmasat.ground.calibration import calibrate as calibrate
    from sigmasat.ground.campaign.conduct import campaign as campaign
    from sigmasat.ground.errors import BoardError as BoardError
    from sigmasat.ground.errors import BuildError as BuildError
    from sigmasat.ground.errors import InputError as InputError
    from sigmasat.ground.errors import SigmasatError as SigmasatError
    from sigmasat.ground.export import export as export
    from sigmasat.ground.forecast import forecast as forecast
    from sigmasat.ground.mission.examples import init as init
    from sigmasat.ground.mission.load import Mission as Mission
    from sigmasat.ground.mission.load import load_mission as load_mission
    from sigmasat.ground.run import estimate as estimate
    from sigmasat.ground.run import run as run
    from sigmasat.ground.simulation.simulate import simulate as simulate
    from sigmasat.ground.status import Status as Status
    from sigmasat.ground.toolchain.build import build as build
    from sigmasat.ground.tuning.tune import tune as tune
    from sigmasat.ground.uplink import uplink as uplink
    from sigmasat.ground.xtce import dictionary as dictionary
    from sigmasat.hil.bench import run_hil as run_hil
    from sigmasat.hil.check.run import check as check
    from sigmasat.hil.flash import flash as flash

_HOMES = {
    "BoardError": "ground.errors",
    "BuildError": "ground.errors",
    "InputError": "ground.errors",
    "Mission": "ground.mission.load",
    "SigmasatError": "ground.errors",
    "Status": "ground.status",
    "build": "ground.toolchain.build",
    "calibrate": "ground.calibration",
    "campaign": "ground.campaign.conduct",
    "check": "hil.check.run",
    "dictionary": "ground.xtce",
    "estimate": "ground.run",
    "export": "ground.export",
    "flash": "hil.flash",
    "forecast": "ground.forecast",
    "init": "ground.mission.examples",
    "load_mission": "ground.mission.load",
    "make_ocv": "ground.battery.ocv",
    "restarts": "ground.battery.restarts",
    "run": "ground.run",
    "run_hil": "hil.bench",
    "sensitivity": "ground.battery.sensitivity",
    "tune": "ground.tuning.tune",
    "uplink": "ground.uplink",
    "simulate": "ground.simulation.simulate",
}


def __dir__() -> list[str]:
    return sorted(_HOMES)


if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"sigmasat has no {name}")
        found = getattr(import_module(f"sigmasat.{_HOMES[name]}"), name)
        if isinstance(found, type):
            return found
        return import_module("sigmasat.ground.arguments").checked(found)
