"""Holds the unit that a column states against the one that the mission takes it in."""

import re
from collections.abc import Sequence

from sigmasat.ground.base.design import Reading
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.mission.telemetry_keys import column_key
from sigmasat.ground.tables.units import (
    BRACKETED,
    converts,
    spelling,
    unit_named,
    unit_of_name,
    unit_within,
)

_OFTEN_LABELS = ("length", "angle", "speed")  # omega_m may be "measured"


def check_unit(
    reading: Reading, where: str, name: str, names: Sequence[str], in_units_row: str = ""
) -> list[str]:
    """`name` is the source's, among `names`. Returns the warnings, which begin with `where`."""
    expected = reading.unit or unit_of_name(reading.column)
    if not (wanted := unit_named(expected or "")):
        return []
    stated = in_units_row or _stated(name, names, wanted.quantity)
    if not stated and not reading.converts and not _is_scaled(reading):
        name, stated = reading.column, _stated(reading.column, names, wanted.quantity)
    given = unit_named(stated or "")
    if not stated or given == wanted:
        return []
    told = f"{where}{name} is in {stated!r}, and the mission takes it in {expected}"
    key = column_key(reading.column)
    # Loose letters may be a label, as in "Probe F" or Current_MA.
    is_loose = not in_units_row and not re.search(rf"[\[(]{re.escape(stated)}[\])]", name)
    is_guess = is_loose and len(stated) <= (1 if stated == unit_of_name(name) else 2)
    if not given:
        return [] if _is_scaled(reading) else [f"{told}: if they differ, set {key}.scale"]
    if given.quantity != wanted.quantity:
        named = unit_named(unit_of_name(reading.column) or "")
        is_named = named is not None and named.quantity == wanted.quantity
        is_firm = wanted.quantity in ("voltage", "current") or (
            is_named and wanted.quantity not in _OFTEN_LABELS
        )
        if (is_guess and not is_firm) or (_is_scaled(reading) and not reading.converts):
            return []
        told += f": check {key}.source, or convert it with {key}.scale"
        if is_firm or reading.converts:
            raise InputError(told + " in place of its unit" * reading.converts)
        return [told]
    may_overrule = is_guess and stated not in ("A", "V", "W", "C")
    if reading.converts:
        if may_overrule:
            return []
        raise InputError(f"{told}: correct {key}.unit, or the header if that is wrong")
    if converts(reading.scale, reading.offset, given, wanted):
        return []
    advice = f'set {key}.unit = "{spelling(given)}"'
    advice += ", and take the conversion out of its scale and offset" * _is_scaled(reading)
    raise InputError(
        f"{told}: {advice}" + f', or "{expected}" if {stated} is no unit' * may_overrule
    )


def _is_scaled(reading: Reading) -> bool:
    return abs(reading.scale) != 1.0 or reading.offset != 0.0


def _stated(name: str, names: Sequence[str], quantity: str) -> str | None:
    last = unit_of_name(name)
    if last and BRACKETED.search(name):
        return last
    stated = unit_within(name, quantity) or last
    # T_F beside T_E is the sixth of a series.
    if stated and len(stated) == 1 and name.endswith(stated):
        return None if name[:-1] + chr(ord(stated) - 1) in names else stated
    bracketed = BRACKETED.search(name)
    return stated or (bracketed[1] if bracketed else None)
