"""A known-answer test of a bundle that is on the board but not yet active."""

from sigmasat.ground.base.errors import BoardError
from sigmasat.ground.link.packets import PacketCodec, parse_frame
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.studies.build_cost import typical_rows
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.hil.boards.repl import Repl
from sigmasat.hil.comparison import SETTLING_STEPS, Comparison

# Past the settling steps, whose tolerance is too wide to catch a wrong model.
STEPS = SETTLING_STEPS + 20

_LOAD = """
import sys
def _load():
    sys.path.insert(0, {folder!r})
    try:
        from sigmasat import Flight
        return Flight()
    finally:
        sys.path.pop(0)
_flight = _load()
def _answer(command):
    sent = b""
    for byte in command:
        if _flight.receive(byte):
            sent += bytes(_flight.outbox)
    return sent
"""


def self_test(
    repl: Repl, folder: str, mission: Mission, program: Program, is_native: bool
) -> float:
    """Returns the largest gap to the replay, in sigmas. Raises BoardError on a wrong answer."""
    with repl.kept_alive():
        rows = typical_rows(mission, STEPS)
        codec, replay = PacketCodec(mission.design), Replay(program)
        commands = codec.step_commands(rows)
    repl.unload()
    repl.run(_LOAD.format(folder=folder))
    replies = [parse_frame(repl.evaluate(f"_answer({each!r})")) for each in commands]
    repl.run("del _flight, _load, _answer")
    repl.unload()
    known = [parse_frame(replay.exchange(each)) for each in commands]

    failed = f"{repl.port}: the self-test failed, so the bundle was not activated"
    if None in replies:
        raise BoardError(f"{failed}: no whole reply to step {replies.index(None)}")
    board, expected = (codec.estimates(list(filter(None, each))) for each in (replies, known))
    # The replay also takes the twin's place, so that the gap is to it.
    comparison = Comparison(mission.design, is_exact=is_native, twin_judges=False)
    comparison.add(rows, board, expected, expected)
    if comparison.first:
        raise BoardError(f"{failed}: {comparison.first}")
    return comparison.max_sigma_gap
