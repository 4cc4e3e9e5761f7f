"""What release 0.1.0 left unsaid: the layout in its build folders and in its state packets.

All of this describes files and boards that exist, so it changes only to read them better.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sigmasat.ground.base.design import PacketNames
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import read_whole_bytes
from sigmasat.ground.bundle.board_files import (
    BUNDLE,
    FACTS_FILE,
    TUNING_FILE,
    code_crc,
    read_facts,
    read_tuning,
)
from sigmasat.ground.bundle.c_package import C_SOURCE
from sigmasat.ground.bundle.record import Record
from sigmasat.ground.toolchain.architectures import SOURCE, Target
from sigmasat.ground.toolchain.identity import is_of_first_release
from sigmasat.ground.toolchain.layout import TUNING, Field, Layout, packed, word_count
from sigmasat.ground.toolchain.program import Code
from sigmasat.shared.mpy import architecture_of

RELEASE = "0.1.0"

# Every field of state that it had, in order: the board's, then those that an estimator can have.
_STATE = """
    estimates statuses steps ticks tick_offset next_sequence counters owed_flags
    clock.running clock.ticks clock.backward_steps

    filter.model.kept_quaternion filter.model.kept_residue filter.model.kept_quiet_s
    filter.model.kept_age_s filter.model.kept_length_s filter.model.r0_ohm filter.model.r1_ohm
    filter.model.time_constant_s filter.model.ocv_per_F filter.model.last_current_A
    filter.mean filter.carry filter.sigma filter.root filter.random.bits filter.anomalies
    inputs.step.inputs inputs.unseen_s inputs.lowest inputs.highest faults owed_s
    sensors.rejections sensors.last_value sensors.repeats sensors.pull
    identifier.filter.mean identifier.filter.carry identifier.filter.sigma identifier.filter.root
    identifier.period_s identifier.rows identifier.last_dt_s identifier.last_V
    identifier.last_rise_V identifier.last_A identifier.last_rise_A identifier.found
    {vectors} fusion.fixed fusion.views fusion.viewed_vector fusion.viewed_axis
    control.outputs control.coils_on control.is_pointing control.steps_left control.has_field
    control.field_T control.dipole_Am2 control.residual_Am2 control.has_model
    control.model_rate_rad_s control.turned_rad control.cycle_s control.cycle_rate_rad_s
""".format(
    vectors=" ".join(
        f"fusion.vectors[{k}].{name}" for k in range(8) for name in ("rejections", "disturbance")
    )
).split()
_BOOLS = ("running", "coils_on", "is_pointing", "has_field", "has_model")

_PLACE = re.compile(r"board\.(?:estimators\[(\d+)\]\.)?(.*)")
_STRUCT = re.compile(r"^struct (\w+) \{\n(.*?)^\};", re.MULTILINE | re.DOTALL)
_MEMBER = re.compile(r"(?:struct )?(\w+) (\w+?)_?((?:\[\d+\])*);")
_TABLE = re.compile(r"^static const \w+ (\w+)\[\] = \{(.*)\};", re.MULTILINE)
_KINDS = {"float": "float", "int32_t": "int", "uint8_t": "byte"}


def state_fields(installed: Layout) -> tuple[Field, ...]:
    """What its state packets held for a mission that now has this layout. They have no offsets."""
    places = {}
    for field in installed.state:
        found = _PLACE.fullmatch(field.path)
        if found and found[2] in _STATE:
            places[int(found[1] or -1), _STATE.index(found[2])] = field
    return tuple(places[place] for place in sorted(places))


def read_folder(folder: Path) -> Record:
    """Its layout is worked out from the structs and tables of its C."""
    facts = read_facts(folder / FACTS_FILE, read_whole_bytes(folder / FACTS_FILE))
    try:
        code_id, crcs = facts["CODE_ID"], dict(facts["CODE_CRCS"])
        names = PacketNames(
            *map(facts.__getitem__, ("ESTIMATORS", "READINGS", "ESTIMATES", "TICK_S"))
        )
        arch = architecture_of(facts["MPY"]) if facts["TIER"] == "native" else SOURCE
        words = facts["STATE_AT"] // 4, (facts["IMAGE"][1] - facts["STATE_AT"]) // 4
        is_old = is_of_first_release(code_id)
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{folder / FACTS_FILE}: this is not as build wrote it") from None
    if not is_old:
        advice = "give the whole folder that build or flash wrote"
        raise InputError(f"{folder}: this is a bundle without its record: {advice}")
    paths = [f"{BUNDLE}/{name}" for name in (*crcs, "__init__.py")] + [FACTS_FILE, TUNING_FILE]
    files = {path: read_whole_bytes(folder / path) for path in paths}
    for name, crc in crcs.items():
        if ".." in name or code_crc(files[f"{BUNDLE}/{name}"]) != crc:
            raise InputError(f"{folder / BUNDLE / name}: it has changed since the build")
    tuning = read_tuning(folder / TUNING_FILE, files[TUNING_FILE], code_id)
    c_source = read_whole_bytes(folder / C_SOURCE).decode(errors="replace").replace("\r\n", "\n")
    try:
        layout = _layout_in(c_source, *words)
    except (KeyError, ValueError, StopIteration, RecursionError):
        layout = None
    is_whole = f"return {code_id};" in c_source and " sigmasat_call(" in c_source
    if not layout or not is_whole or word_count(layout.tuning) != len(tuning):
        raise InputError(f"{folder / C_SOURCE}: this is not the C that was built with the bundle")
    read = tuple(folder / path for path in (*paths, C_SOURCE))
    return Record(
        folder,
        RELEASE,
        Target(arch),
        names,
        Code(c_source, layout, code_id),
        tuning,
        files,
        None,
        read,
    )


def _layout_in(c_source: str, tuning_words: int, state_words: int) -> Layout:
    structs = {name: _MEMBER.findall(body) for name, body in _STRUCT.findall(c_source)}
    tables = {name: entries.split(", ") for name, entries in _TABLE.findall(c_source)}
    spans = [
        list(zip(map(int, entries[0::2]), map(int, entries[1::2]), strict=True))
        for name, entries in tables.items()
        if re.fullmatch(r"SPANS(_\d+)?", name)
    ]
    fields, offset_bytes = [], 0
    for path, kind, shape in _members(structs, "Core__t", ""):
        fields.append(Field(path.lstrip("."), kind, shape, offset_bytes, "scratch"))
        offset_bytes += fields[-1].size_bytes

    def covered(first_path: str, words: int) -> set[int]:
        first = next(each.word for each in fields if each.path == first_path)
        found = next(x for x in spans if x[0][0] == first and sum(n for _, n in x) == words)
        return {word for start, count in found for word in range(start, start + count)}

    tuned = covered("board.tuning.fixed_hash", tuning_words)
    kept = covered("board.estimates", state_words)
    # C has no empty arrays, so an empty one shows only by being in neither.
    for k, field in enumerate(fields):
        if field.word in kept:
            kind = "bool" if field.path.rpartition(".")[2] in _BOOLS else field.kind
            fields[k] = replace(field, role="state", kind=kind)
        elif TUNING in field.path:
            shape = field.shape if field.word in tuned else (0,)
            fields[k] = replace(field, role="tuning", shape=shape)

    limits = [float(each.removesuffix("f")) for each in tables["LIMITS"]]
    uplinked = next(each for each in spans if each[0] == (2, 4))  # the mission hash
    ranges = dict(zip(uplinked, zip(limits[0::2], limits[1::2], strict=True), strict=True))
    by_path = {
        field.path: ranges.get((span.start, field.count))
        for field, span in packed(each for each in fields if each.role == "tuning")
    }
    return Layout(
        tuple(replace(each, uplink_range=by_path.get(each.path)) for each in fields), offset_bytes
    )


def _members(
    structs: dict[str, list[tuple[str, str, str]]], struct: str, path: str
) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    for k, (c_type, name, lengths) in enumerate(structs[struct]):
        own = f"{path}[{k}]" if struct.startswith("Tuple__t") else f"{path}.{name}"
        if c_type in _KINDS:
            yield own, _KINDS[c_type], tuple(map(int, re.findall(r"\d+", lengths)))
        else:
            yield from _members(structs, c_type, own)
