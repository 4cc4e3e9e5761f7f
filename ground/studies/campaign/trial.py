"""One run of a campaign: disperse, simulate, estimate, judge."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.status import Status
from sigmasat.ground.mission.campaign_keys import CampaignSection
from sigmasat.ground.mission.load import Mission, validated
from sigmasat.ground.report.summary import FlagCounts
from sigmasat.ground.studies.campaign.dispersion import dispersed, draws, medians
from sigmasat.ground.studies.campaign.job import MISSION_FILE, Job
from sigmasat.ground.studies.campaign.scores import STATISTICS, Score, errors
from sigmasat.ground.studies.engines import make_engine
from sigmasat.ground.studies.simulate.simulate import rows_and_blocks, simulation_of

Record = dict[str, Any]

_FAULTS = Status.ROLLED_BACK | Status.RESTARTED | Status.UPSET | Status.HALTED


class Trials:
    """`folder` is where the job's files are put."""

    def __init__(self, job: Job, folder: Path) -> None:
        job.unpack(folder)
        self._job, self._path = job, folder / MISSION_FILE
        self._section = CampaignSection.model_validate(job.keys.get("campaign", {}))

    def keys(self, seed: int) -> dict[str, Any]:
        return dispersed(self._job.keys, draws(self._section, seed), seed)

    def check(self, name: Path) -> None:
        """Starts the median mission, which compiles it and finds what would fail every run."""
        try:
            mission = validated(self._path, dispersed(self._job.keys, medians(self._section), 0))
            self._settled_rows(mission)
            rows, block = next(rows_and_blocks(mission, 2))
            estimates = make_engine(mission.design, self._job.engine).process(rows)
        except InputError as error:
            where = " (with campaign.disperse at its medians)" if self._section.disperse else ""
            cause = self._cause(error).replace("--set ", "")
            raise InputError(f"{name}: {cause}{where}") from None
        scored = [each for each, _, _ in errors(mission.design, estimates, block)]
        for output in (each for each in self._section.limits if each not in scored):
            cause = f"is not an output with a simulated truth; those are {', '.join(scored)}"
            raise InputError(f"{name}: campaign.limits.{output}: {cause}")

    def run(self, seed: int) -> Record:
        record = {"seed": seed, "draws": draws(self._section, seed)}
        try:
            scores, flags = self._fly(validated(self._path, self.keys(seed)))
        except InputError as error:
            causes = [f"invalid mission: {self._cause(error)}"]
            return record | {"failures": causes, "errors": {}, "flags": {}}
        except ArithmeticError as error:
            return record | {"failures": [f"numerical fault: {error}"], "errors": {}, "flags": {}}
        causes = [
            f"numerical fault: {estimator}: {flag} on {count} rows"
            for estimator, counts in flags.items()
            for flag, count in counts.items()
            if Status[flag] & _FAULTS
        ]
        return record | {
            "failures": [*causes, *self._over(scores)],
            "errors": scores,
            "flags": flags,
        }

    def _fly(self, mission: Mission) -> tuple[dict[str, Record], dict[str, dict[str, int]]]:
        design, settled = mission.design, self._settled_rows(mission)
        engine, flags = make_engine(design, self._job.engine), FlagCounts(design)
        first = simulation_of(mission).rows - settled
        scores: dict[str, Score] = {}
        for rows, block in rows_and_blocks(mission):
            skipped, estimates = max(first - flags.rows, 0), engine.process(rows)
            flags.add(estimates)
            if not np.isfinite([estimates.values, estimates.sigmas]).all():
                raise FloatingPointError("an estimate is not finite")
            if skipped < len(rows):
                for name, error, sigma in errors(design, estimates, block):
                    with np.errstate(over="raise"):
                        score = scores.setdefault(name, Score(settled))
                        score.add(error[skipped:], sigma[skipped:])
        return {name: each.result() for name, each in scores.items()}, flags.by_estimator()

    def _settled_rows(self, mission: Mission) -> int:
        simulation = simulation_of(mission)
        rows = simulation.rows - math.ceil(self._section.settling_s / simulation.step_s - 1e-9)
        if rows < 1:
            raise InputError("campaign.settling_s: leaves no row of simulation.duration_s to score")
        return rows

    def _over(self, scores: Mapping[str, Record]) -> Iterator[str]:
        for name, limit in self._section.limits.items():
            if name not in scores:
                yield f"invalid mission: it has no {name} to hold to its limit"
                continue
            for statistic in STATISTICS:
                error, most = scores[name][statistic], getattr(limit, statistic)
                if most is not None and error > most:
                    yield f"limit: {name}: {statistic} error {error:.4g} is over {most:g}"

    def _cause(self, error: InputError) -> str:
        """Without the folder, which differs from worker to worker."""
        text = str(error).replace(f"{self._path}: ", "")
        return text.replace(f"{self._path.parent}{os.sep}", "").replace("\n", "; ")
