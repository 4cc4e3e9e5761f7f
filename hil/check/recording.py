"""Finds our packets in a recording, plain or framed, among whatever else the radio wrote."""

import binascii
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.link.packets import HEALTH_LAYOUT, Packet, PacketCodec, parse_frame
from sigmasat.ground.toolchain.program import Program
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

_CODE_ID_BYTES = 4
# Packets of another size only explain a failure, so junk is not searched for them without end.
_MOST_MISFITS = 2000


def read_packets(program: Program, data: bytes) -> Downlink | None:
    """None if there is not one packet of ours."""
    codec, layout = PacketCodec(program.design), StateLayout(program)
    sizes = {
        APID_HEALTH: HEALTH_LAYOUT.itemsize,
        APID_STEP: codec.reply_layout.itemsize,
        APID_INPUTS: codec.inputs_layout.itemsize,
        APID_STATE: _CODE_ID_BYTES + layout.size_bytes,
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
        if len(packet.data) != sizes[packet.identification]:
            unusable["their size is not this mission's"] += 1
        elif cause := _take(downlink, packet, program, codec, layout):
            unusable[cause] += 1
    downlink.skipped_bytes = skipped
    downlink.warnings += [f"{n} packets were set aside: {cause}" for cause, n in unusable.items()]
    return downlink


def estimates_row(pairs: Floats, statuses: Floats) -> Floats:
    """From each value and its sigma in turn, to the order of column_names()."""
    together = np.bitwise_or.reduce(statuses.astype(np.int64))
    return np.concatenate([pairs[0::2], pairs[1::2], statuses, [together]])


def _take(
    downlink: Downlink, packet: Packet, program: Program, codec: PacketCodec, layout: StateLayout
) -> str | None:
    """Returns why the packet is of no use, if it is not."""
    if packet.identification == APID_HEALTH:
        health = np.frombuffer(packet.data, HEALTH_LAYOUT)[0]
        if health["protocol_version"] != PROTOCOL_VERSION:
            return f"their protocol is not version {PROTOCOL_VERSION}"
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
    state = None
    if packet.identification == APID_STATE:
        if int.from_bytes(packet.data[:_CODE_ID_BYTES]) != program.code.code_id:
            return "they hold the state of other flight code"
        state = packet.data[_CODE_ID_BYTES:]
        kept = layout.kept(state)
        step, last_ticks = kept.whole("steps") & TICKS_MASK, kept.whole("ticks")
        row = estimates_row(kept.array("estimates"), kept.array("statuses"))
    else:
        reply = np.frombuffer(packet.data, codec.reply_layout)[0]
        step, last_ticks = int(reply["steps"]), int(reply["ticks"])
        with np.errstate(invalid="ignore"):  # a signalling NaN
            row = estimates_row(reply["estimates"].ravel().astype(float), reply["statuses"])
    flags = int(row[-1])
    if flags & HALTED and state is None:
        return "the board had halted"
    if step:
        backward, estimates = bool(flags & TIME_BACKWARD), row if state is None else None
        item = Item({step: last_ticks & TICKS_MASK}, {}, estimates, state, went_backward=backward)
        downlink.items.append(item)
    return None


def packed_readings(readings: Floats) -> bytes:
    """With one pattern for a missing reading, so that equal rows have equal bytes."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(readings) < HUGE, readings, np.nan).astype(">f4").tobytes()


def _plain(data: bytes, sizes: dict[int, int]) -> Iterator[tuple[int, int, Packet]]:
    """A length is believed only once the CRC is, so a damaged packet hides no other."""
    apids = b"|".join(re.escape(apid.to_bytes(2)) for apid in sizes)
    reached = misfits = 0
    for match in re.finditer(b"(?:%b)(?=[\xc0-\xff]...)" % apids, data, re.DOTALL):
        start, apid = match.start(), int.from_bytes(match[0])
        end = start + HEADER_BYTES + 1 + int.from_bytes(data[start + 4 : start + 6])
        if start < reached or not start + BARE_BYTES <= end <= len(data):
            continue
        fits = end - start == sizes[apid] + BARE_BYTES
        misfits += not fits
        if (fits or misfits < _MOST_MISFITS) and not binascii.crc_hqx(data[start:end], 0xFFFF):
            sequence = int.from_bytes(data[start + 2 : start + 4]) & SEQUENCE_MASK
            reached = end if fits else reached
            yield start, end, Packet(apid, sequence, data[start + HEADER_BYTES : end - CRC_BYTES])


def _framed(data: bytes, sizes: dict[int, int]) -> Iterator[tuple[int, int, Packet]]:
    for match in re.finditer(b"[^\0]{%d,}" % BARE_BYTES, data):
        packet = parse_frame(match[0])
        if packet and packet.identification in sizes:
            yield match.start(), match.end(), packet
