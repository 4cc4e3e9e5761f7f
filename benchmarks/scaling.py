"""How a step's cost grows with the state, on the emulated Cortex-M4F."""

from collections.abc import Iterator

from matplotlib.figure import Figure as Canvas

from benchmarks.ensemble import ladder
from benchmarks.measuring import cost_on
from validation.figures import DOCS, Figure, reported

# States in all, and how many of those are parameters.
_SIZES = ((4, 0), (8, 4), (12, 4), (16, 4), (24, 4), (32, 4), (40, 4))
_FILTERS = {"ukf": "SR-UKF", "ekf": "SR-EKF", "ensemble": "24 members"}


def figures() -> Iterator[Figure]:
    canvas = Canvas(figsize=(9.0, 3.6), layout="constrained")
    steps, memory = canvas.subplots(1, 2)
    sizes = [size for size, _ in _SIZES]
    for kind, name in _FILTERS.items():
        costs = [
            cost_on("armv7emsp", ladder(size - estimated, bool(estimated), kind=kind))
            for size, estimated in _SIZES
        ]
        usual = [each.instructions_per_step or 0 for each in costs]
        (line,) = steps.loglog(sizes, usual, "o-", label=name)
        steps.loglog(
            sizes, [each.worst_instructions_per_step for each in costs], ":", color=line.get_color()
        )
        memory.plot(sizes, [each.ram_bytes / 1000.0 for each in costs], "o-", label=name)
        yield reported(f"{name}, {sizes[0]} states", usual[0], "instructions")
        yield reported(f"{name}, {sizes[-1]} states", usual[-1], "instructions")
    steps.set(xlabel="states", ylabel="instructions a step", title="Mean, and worst (dotted)")
    steps.set_xticks(sizes, map(str, sizes))
    steps.set_xticks([], minor=True)
    memory.set(xlabel="states", ylabel="RAM (kB)", title="Memory")
    memory.legend()
    canvas.savefig(DOCS / "plots" / "scaling.png", dpi=90)
