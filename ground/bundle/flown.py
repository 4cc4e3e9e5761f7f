"""Joins a record to a mission: the recorded code, with the tuning that uplinks have given it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.bundle.migration import Migration
from sigmasat.ground.bundle.record import Record
from sigmasat.ground.mission.load import Mission, load_mission
from sigmasat.ground.toolchain import identity
from sigmasat.ground.toolchain.layout import Layout, packed, short_name
from sigmasat.ground.toolchain.program import Program, make_program

# Another computer or NumPy may round a value the other way.
_ROUNDING = 3e-7


@dataclass(frozen=True)
class Flown:
    """What a board runs, as far as the ground knows."""

    mission: Mission
    program: Program
    installed: Program  # what this release would build from the mission
    record: Record | None = None
    retuned: tuple[str, ...] = ()  # the paths of the tuning that is not the record's
    unused: tuple[str, ...] = ()  # and of that in which the mission differs from the program

    @property
    def may_be_as_built(self) -> bool:
        """Without the record's mission, what looks like an uplink may be this release's doing."""
        return bool(self.record and self.retuned and not self.record.mission_path)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.mission.path} gives another {short_name(path)} than {self.record}, whose own "
            "is used. Either the board does not have this mission, or this release derives it anew"
            for path in self.unused[:1]
        ]

    @cached_property
    def twin_judges(self) -> bool:
        """The twin mirrors no other code than the installed, and has the mission's tuning."""
        own, installed = self.program.code, self.installed.code
        if self.unused:
            return False
        if own.code_id == installed.code_id:
            return True
        # Release 0.1.0 gave the same code another id.
        c_source = own.c_source.replace(str(own.code_id), str(installed.code_id))
        return self.to_installed.is_possible and identity.does_the_same(
            c_source, installed.c_source
        )

    @cached_property
    def to_installed(self) -> Migration:
        return Migration(self.program.layout.state, self.installed)


def mission_of(record: Record | None, given: Mission | None) -> Mission:
    """The one that is given, or else the record's own."""
    if given:
        return given
    if not record:
        raise InputError("give a mission, or with --bundle the folder of a build")
    if not record.mission_path:
        cause = f"sigmasat {record.release} kept no mission in it: give the mission too"
        raise InputError(f"{record.folder}: {cause}")
    return load_mission(record.mission_path)


def flown(mission: Mission, record: Record | None, as_built: bool = False) -> Flown:
    """Raises InputError unless the mission is the record's, or an uplink can make it so.

    `as_built` leaves the record's tuning as it is, for a board that has taken no uplink.
    """
    installed = make_program(mission.design)
    if not record:
        return Flown(mission, installed, installed)
    layout, wanted = record.code.layout, _by_path(installed.layout, installed.tuning)
    built = make_program(load_mission(record.mission_path).design) if record.mission_path else None
    if what := _other_shape(record, installed, built):
        raise unreachable(mission, record, what)
    if any(each.is_off for each in mission.design.readings) and layout.protocol == 1:
        raise unreachable(mission, record, "which columns are off, in a build by release 0.1.0")
    # Both through this release, so that what it now works out differently is no change.
    before = _by_path(built.layout, built.tuning) if built else _by_path(layout, record.tuning)
    changed = [
        path
        for path, values in wanted.items()
        if path in before
        and path not in identity.HASH_FIELDS
        and not _are_same(values, before[path], 0.0 if built else _ROUNDING)
    ]
    spans = {field.path: span for field, span in packed(layout.tuning) if field.uplink_range}
    fixed = [path for path in changed if path not in spans]
    # Without the record's mission, such a difference may be this release's and not the user's.
    if fixed and built:
        raise unreachable(mission, record, short_name(fixed[0]))
    retuned = [] if as_built else [path for path in changed if path in spans]
    tuning = list(record.tuning)
    for path in retuned:
        tuning[spans[path]] = wanted[path].tolist()
    fixed_hash, _ = identity.hashes_in(layout, record.tuning)
    sealed = identity.sealed(layout, tuning, record.code.code_id, fixed_hash)
    program = Program(mission.design, record.code, sealed if retuned else record.tuning)
    unused = (path for path in changed if path not in retuned)
    return Flown(mission, program, installed, record, tuple(retuned), tuple(unused))


def _other_shape(record: Record, installed: Program, built: Program | None) -> str | None:
    """What the mission has of another size or kind than the record."""
    for name, value in vars(installed.design.names).items():
        if value != getattr(record.names, name):
            return name if name == "tick_s" else f"the {name}"
    if built:
        return None if built.code.code_id == installed.code.code_id else "the sizes or the model"
    # With no mission to compare, this one must have all the tuning that the build has.
    now = {each.path: each.count for each in installed.layout.tuning + installed.layout.state}
    is_other = any(now.get(each.path, 0) != each.count for each in record.code.layout.tuning)
    is_other |= any(now.get(x.path, x.count) != x.count for x in record.code.layout.state)
    return "the sizes or the model" if is_other else None


def unreachable(mission: Mission, record: Record, what: str) -> InputError:
    return InputError(
        f"{mission.path} against {record.folder}: an uplink cannot change {what}: "
        "give the mission that this build flies, or build a new bundle"
    )


def _by_path(layout: Layout, tuning: tuple[float, ...]) -> dict[str, Floats]:
    return {field.path: np.array(tuning[span]) for field, span in packed(layout.tuning)}


def _are_same(left: Floats, right: Floats, share: float) -> bool:
    return len(left) == len(right) and bool(np.allclose(left, right, rtol=share, atol=0.0))
