"""Other people's libraries read our packets, from our dictionary."""

import struct
from xml.etree import ElementTree

import numpy as np
import space_packet_parser
from cobs import cobs
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

import sigmasat
from sigmasat.ground.link.packets import command_frame
from sigmasat.ground.link.xtce import NAMESPACE
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.shared import protocol
from tests.hil.check.downlinks import fly, short, simulated_rows
from tests.support import example, lumps, mission_from


def test_libraries_decode_every_telemetry_packet(tmp_path):
    mission = short("battery", 20)
    rows, program = simulated_rows(mission)[:20], make_program(mission.design)
    sigmasat.dictionary(mission, tmp_path / "packets.xml")
    definition = space_packet_parser.load_xtce(tmp_path / "packets.xml")
    packets = {kind: packet for kind, _, packet in fly(mission, rows)}
    for name, apid, size in [
        ("stopped", protocol.APID_STOP, 0),
        ("staged", protocol.APID_STAGE, protocol.STAGE_BYTES - protocol.BARE_BYTES),
        ("activated", protocol.APID_ACTIVATE, protocol.ACTIVATE_BYTES - protocol.BARE_BYTES),
    ]:
        reply = Replay(program).exchange(command_frame(apid, 7, bytes(size)))
        packets[name] = cobs.decode(reply.strip(b"\0"))
    got = {}
    for name, packet in packets.items():
        header = SpacePacketHeader.unpack(packet)
        assert (header.packet_len, header.packet_type) == (len(packet), PacketType.TM)
        got |= definition.parse_bytes(packet)
        assert (got["PKT_APID"], got[f"{name}_crc"]) == (header.apid, int.from_bytes(packet[-2:]))
    board = Replay(program)
    last = board.process(rows).columns(mission.design)
    for name in last.keys() - {"status"}:
        assert got[f"estimates_{name}"] == last[name][-1]
    assert got["estimates_steps"] == got["inputs_0_steps"] == 20
    for name, value in zip(mission.design.columns, rows.single_precision()[-1], strict=True):
        assert got[f"inputs_0_{name}"] == (np.float32(2e30) if np.isnan(value) else value)
    assert got["health_mission_hash"] == program.mission_hash
    assert got["state_image"] == board.state()


def test_commands_made_from_the_dictionary_are_obeyed(tmp_path):
    mission = example("battery")
    sigmasat.dictionary(mission, tmp_path / "packets.xml")
    root, spaces = ElementTree.parse(tmp_path / "packets.xml"), {"": NAMESPACE}
    commands = root.findall(".//MetaCommand", spaces)
    assert len(commands) == 5
    for each in commands:
        types = {a.get("name"): a.get("argumentTypeRef") for a in each.find("ArgumentList", spaces)}
        bits = ""
        for entry in each.find(".//EntryList", spaces):
            size = entry.get("sizeInBits") or types[entry.get("argumentRef")][-2:]
            bits += f"{int(entry.get('binaryValue', '0'), 16):0{size}b}"
        packet = int(bits, 2).to_bytes(len(bits) // 8)
        frame = command_frame(struct.unpack_from(">H", packet)[0] & 0x7FF, 0, packet[6:-2])
        assert cobs.decode(frame.strip(b"\0"))[:-2] == packet[:-2]
        assert Replay(make_program(mission.design)).exchange(frame)


def test_users_names_are_escaped_and_kept_apart(tmp_path):
    names = ['T <1> & "é"', "T <1> & 'è'", "steps"]
    keys = lumps()
    keys["thermal"]["sensors"] = {name: {"node": "a", "sigma_K": 0.1} for name in names}
    sigmasat.dictionary(mission_from(tmp_path, keys), tmp_path / "packets.xml")
    parameters = space_packet_parser.load_xtce(tmp_path / "packets.xml").parameters
    row = {name: each.short_description for name, each in parameters.items() if "s_0_" in name}
    assert list(row.values())[2:] == names and row["inputs_0_steps_2"] == "steps"
    assert all(name.isascii() and name.isidentifier() for name in parameters)
