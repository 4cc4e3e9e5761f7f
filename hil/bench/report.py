"""What a bench run found."""

from dataclasses import dataclass

from sigmasat.hil.bench.session import Reset
from sigmasat.hil.comparison import Disagreement


@dataclass(frozen=True)
class HilReport:
    passed: bool
    steps: int
    runtime: str
    tier: str
    arch: str | None
    bundle: str  # "copied" or "flashed"
    heap_bytes: int
    step_mean_us: float | None  # None without a fine clock, or if a reset took the times with it
    step_worst_us: int | None
    bit_exact: bool | None  # None in the source tier, whose arithmetic is the interpreter's
    max_sigma_gap: float
    first_disagreement: Disagreement | None
    flags: dict[str, dict[str, int]]
    link: dict[str, int]
    health: dict[str, int]
    faults: dict[str, int]  # how many of each kind were injected
    fault_seed: int | None
    unexpected_resets: list[Reset]
    checks: dict[str, str | None]  # each that applies, and why it failed if it did
    warnings: tuple[str, ...] = ()
    concerns: tuple[str, ...] = ()  # about the estimates, with their likely causes

    @property
    def verdict(self) -> str:
        return "PASSED" if self.passed else "FAILED"
