"""Runs on this computer's processes.

They are fresh interpreters that import only this module. Those of `multiprocessing` would either
fork a process with threads or run the caller's script again.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

from sigmasat.ground.base.errors import SigmasatError
from sigmasat.ground.studies.campaign.job import Job
from sigmasat.ground.studies.campaign.trial import Record, Trials

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_processes(job: Job, seeds: Sequence[int], count: int) -> Generator[Record, None, None]:
    """Gives the records in the order of the seeds."""
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def run(seed: int) -> Record:
        worker = idle.get()
        try:
            return worker.run(seed)
        finally:
            idle.put(worker)

    workers: list[_Worker] = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(count) as threads:
        try:
            for _ in range(count):
                workers.append(_Worker(job, Path(folder)))
                idle.put(workers[-1])
            yield from threads.map(run, seeds)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.stop()


class _Worker:
    def __init__(self, job: Job, folder: Path) -> None:
        self._unsent = pickle.dumps((job, folder))
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )

    def run(self, seed: int) -> Record:
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(self._unsent + pickle.dumps(seed))
            self._process.stdin.flush()
            self._unsent = b""
            answer: Record | SigmasatError = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            cause = f"a worker ended with status {self._process.wait()} on the seed {seed}"
            raise SigmasatError(f"{cause}: the same command resumes") from None
        if isinstance(answer, SigmasatError):
            raise answer
        return answer

    def stop(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def serve() -> None:
    """Ends when the campaign does, even if that is killed, since the pipes then close."""
    answers, sys.stdout = os.fdopen(os.dup(1), "wb"), sys.stderr
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), answers:
        trials = Trials(*pickle.load(sys.stdin.buffer))
        while True:
            try:
                answers.write(pickle.dumps(trials.run(pickle.load(sys.stdin.buffer))))
            except SigmasatError as error:
                answers.write(pickle.dumps(error))
            answers.flush()
