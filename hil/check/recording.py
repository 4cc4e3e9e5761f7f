"""Finds our packets in a recording, plain or framed, among whatever else the radio wrote."""

import binascii
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.bundle.flown import Flown
from sigmasat.ground.bundle.migration import Migration, migration_for, state_sizes_bytes
from sigmasat.ground.link.packets import HEALTH_LAYOUT, Packet, PacketCodec, parse_frame
from sigmasat.ground.toolchain.identity import CODE_ID_BYTES, is_of_first_release
from sigmasat.hil.check.downlink import Downlink, Item
from sigmasat.hil.check.states import StateLayout
from sigmasat.shared.constants import HUGE, TICKS_MASK
from sigmasat.shared.protocol import (
    APID_HEALTH,
    APID_INPUTS,
    APID_STATE,
    APID_STEP,
    BARE_BYTES,
    CRC_BYTES,
    HEADER_BYTES,
    PROTOCOL_VERSION,
    SEQUENCE_MASK,
)
from sigmasat.shared.status import HALTED, TIME_BACKWARD

_VERSIONS = range(1, PROTOCOL_VERSION + 1)
_OTHER_SIZE = "their size is not this mission's"
# Packets of another size only explain a failure, so junk is not searched for them without end.
_MOST_MISFITS = 2000


def read_packets(board: Flown, data: bytes) -> Downlink | None:
    """States come out in the layout of the board's program. None if no packet is ours."""
    program = board.program
    layout = StateLayout(program)
    # The size of an estimates packet shows its version.
    versions = [program.layout.protocol] if board.record else _VERSIONS
    codecs = {
        x.reply_layout.itemsize: x for x in (PacketCodec(program.design, v) for v in versions)
    }
    codec = next(iter(codecs.values()))

    @cache
    def migration(code_id: int) -> Migration | None:
        if code_id == program.code.code_id:
            return Migration(program.layout.state, program)
        return None if board.record else migration_for(code_id, program)

    sizes = {
        APID_HEALTH: {HEALTH_LAYOUT.itemsize},
        APID_STEP: set(codecs),
        APID_INPUTS: {codec.inputs_layout.itemsize},
        APID_STATE: {CODE_ID_BYTES + each for each in state_sizes_bytes(program)},
    }
    found = sorted([*_plain(data, sizes), *_framed(data, sizes)], key=lambda each: each[0])
    if not found:
        return None
    downlink, unusable = Downlink(), Counter[str]()
    skipped = reached = 0
    for start, end, packet in [*found, (len(data), len(data), None)]:
        skipped += len(data[reached:start].strip(b"\0"))
        reached = max(reached, end)
        if packet is None:
            break
        if packet.identification == APID_STATE:
            cause = _take_state(downlink, packet.data, migration, layout)
        elif len(packet.data) in sizes[packet.identification]:
            cause = _take(downlink, packet, codecs.get(len(packet.data), codec))
        else:
            cause = _OTHER_SIZE
        if cause:
            unusable[cause] += 1
    downlink.skipped_bytes = skipped
    downlink.warnings += [f"{n} packets were set aside: {cause}" for cause, n in unusable.items()]
    return downlink


def estimates_row(pairs: Floats, statuses: Floats) -> Floats:
    """From each value and its sigma in turn, to the order of column_names()."""
    together = np.bitwise_or.reduce(statuses.astype(np.int64))
    return np.concatenate([pairs[0::2], pairs[1::2], statuses, [together]])


def _take(downlink: Downlink, packet: Packet, codec: PacketCodec) -> str | None:
    """Returns why the packet is of no use, if it is not."""
    if packet.identification == APID_HEALTH:
        health = np.frombuffer(packet.data, HEALTH_LAYOUT)[0]
        if health["protocol_version"] not in _VERSIONS:
            return f"their protocol is not one of versions 1 to {PROTOCOL_VERSION}"
        downlink.hashes.add(bytes(health["mission_hash"]))
        return None
    if packet.identification == APID_INPUTS:
        rows = np.frombuffer(packet.data, codec.inputs_layout)["rows"][0]
        rows = rows[rows["steps"] > 0]
        if len(rows):
            steps = rows["steps"].tolist()
            ticks = dict(zip(steps, (rows["ticks"] & TICKS_MASK).tolist(), strict=True))
            readings = dict(zip(steps, map(packed_readings, rows["readings"]), strict=True))
            downlink.items.append(Item(ticks, readings, sequence=packet.sequence))
        return None
    reply = np.frombuffer(packet.data, codec.reply_layout)[0]
    downlink.is_protocol_1 |= not len(reply["suspects"])
    with np.errstate(invalid="ignore"):  # a signalling NaN
        row = estimates_row(reply["estimates"].ravel().astype(float), reply["statuses"])
    if int(row[-1]) & HALTED:
        return "the board had halted"
    _add(downlink, int(reply["steps"]), int(reply["ticks"]), row, None)
    return None


def _take_state(
    downlink: Downlink,
    data: bytes,
    migration: Callable[[int], Migration | None],
    layout: StateLayout,
) -> str | None:
    code_id, sent = int.from_bytes(data[:CODE_ID_BYTES]), data[CODE_ID_BYTES:]
    downlink.code_ids.add(code_id)
    migrated = migration(code_id)
    if not migrated or len(sent) != migrated.size_bytes:
        downlink.unread_states += not migrated or is_of_first_release(code_id)
        return _OTHER_SIZE if migrated else "they hold the state of other flight code"
    state = migrated(sent)
    kept = layout.kept(state)
    row = estimates_row(kept.array("estimates"), kept.array("statuses"))
    _add(downlink, kept.whole("steps") & TICKS_MASK, kept.whole("ticks"), row, state)
    return None


def _add(downlink: Downlink, step: int, ticks: int, row: Floats, state: bytes | None) -> None:
    if step:
        backward, estimates = bool(int(row[-1]) & TIME_BACKWARD), row if state is None else None
        item = Item({step: ticks & TICKS_MASK}, {}, estimates, state, went_backward=backward)
        downlink.items.append(item)


def packed_readings(readings: Floats) -> bytes:
    """With one pattern for a missing reading, so that equal rows have equal bytes."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(readings) < HUGE, readings, np.nan).astype(">f4").tobytes()


def _plain(data: bytes, sizes: dict[int, set[int]]) -> Iterator[tuple[int, int, Packet]]:
    """A length is believed only once the CRC is, so a damaged packet hides no other."""
    apids = b"|".join(re.escape(apid.to_bytes(2)) for apid in sizes)
    reached = misfits = 0
    for match in re.finditer(b"(?:%b)(?=[\xc0-\xff]...)" % apids, data, re.DOTALL):
        start, apid = match.start(), int.from_bytes(match[0])
        end = start + HEADER_BYTES + 1 + int.from_bytes(data[start + 4 : start + 6])
        if start < reached or not start + BARE_BYTES <= end <= len(data):
            continue
        fits = end - start - BARE_BYTES in sizes[apid]
        misfits += not fits
        if (fits or misfits < _MOST_MISFITS) and not binascii.crc_hqx(data[start:end], 0xFFFF):
            sequence = int.from_bytes(data[start + 2 : start + 4]) & SEQUENCE_MASK
            reached = end if fits else reached
            yield start, end, Packet(apid, sequence, data[start + HEADER_BYTES : end - CRC_BYTES])


def _framed(data: bytes, sizes: dict[int, set[int]]) -> Iterator[tuple[int, int, Packet]]:
    for match in re.finditer(b"[^\0]{%d,}" % BARE_BYTES, data):
        packet = parse_frame(match[0])
        if packet and packet.identification in sizes:
            yield match.start(), match.end(), packet
