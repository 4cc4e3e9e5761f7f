"""The units that a file may state, and the one that a column's name carries."""

import math
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A value in it, times `factor`, plus `zero`, is in its quantity's usual unit."""

    quantity: str
    factor: float = 1.0
    zero: float = 0.0

    def to(self, other: "Unit") -> tuple[float, float]:
        """The scale and the offset that give `other`."""
        return self.factor / other.factor, (self.zero - other.zero) / other.factor


def _spelled(
    spellings: str, quantity: str, factor: float = 1.0, zero: float = 0.0
) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), Unit(quantity, factor, zero))


_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_SYMBOLS = {"V": "voltage", "A": "current", "W": "power", "T": "field", "Ah": "charge"}
UNITS = {
    **{p + s: Unit(q, f) for s, q in _SYMBOLS.items() for p, f in _PREFIXES.items()},
    **_spelled("volt volts", "voltage"),
    **_spelled("amp amps", "current"),
    **_spelled("gauss", "field", 1e-4),
    **_spelled("mG", "field", 1e-7),
    **_spelled("s sec secs second seconds", "time"),
    **_spelled("ms msec", "time", 1e-3),
    **_spelled("us", "time", 1e-6),
    **_spelled("ns", "time", 1e-9),
    **_spelled("min minutes", "time", 60.0),
    **_spelled("h hr hours", "time", 3600.0),
    **_spelled("d day days", "time", 86400.0),
    **_spelled("C degC celsius", "temperature"),
    **_spelled("K degK kelvin", "temperature", 1.0, -273.15),
    **_spelled("F degF", "temperature", 5.0 / 9.0, -160.0 / 9.0),
    **_spelled("rad/s", "rate"),
    **_spelled("deg/s dps", "rate", math.pi / 180.0),
    **_spelled("rpm", "rate", math.pi / 30.0),
    **_spelled("W/m2", "flux"),
    **_spelled("J/K", "heat capacity"),
    **_spelled("kJ/K", "heat capacity", 1e3),
    **_spelled("W/K", "conductance"),
    **_spelled("mW/K", "conductance", 1e-3),
    **_spelled("m2", "area"),
    **_spelled("cm2", "area", 1e-4),
    **_spelled("mm2", "area", 1e-6),
    **_spelled("%", "share", 0.01),
}
_FOLDED = {name.lower(): unit for name, unit in UNITS.items()}
BRACKETED = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")


def unit_named(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text).strip("[]() ")
    text = re.sub(r"[\s.^]", "", text).replace("°", "deg").replace("\u03bc", "u")
    return UNITS.get(text) or _FOLDED.get(text.lower())


def unit_of_name(name: str) -> str | None:
    """As in current_A, rate_x_deg_s, "Voltage (mV)" and "Battery mV"."""
    if found := BRACKETED.search(name):
        return found[1] if unit_named(found[1]) else None
    words = re.split(r"[_ /]", name)[1:]
    # The case must be right: node_a and gain_k carry no unit.
    return next((each for each in ("/".join(words[-2:]), *words[-1:]) if each in UNITS), None)
