"""Runs on a Dask cluster. Its workers need sigmasat, and none of the user's files."""

import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from sigmasat.ground.base.errors import InputError, SigmasatError
from sigmasat.ground.studies.campaign.job import Job
from sigmasat.ground.studies.campaign.trial import Record, Trials

_CONNECT_S = 5
_FIRST_WORKER_S = 30
_MOST_IN_FLIGHT = 1024

_ONE_AT_A_TIME = threading.Lock()  # a run holds the interpreter anyway, and shares its caches
_unpacked: dict[str, tuple[Trials, tempfile.TemporaryDirectory[str]]] = {}


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        advice = "pip install 'sigmasat[dask]'"
        raise InputError(f"--scheduler needs Dask ({error}): {advice}") from None
    if not address.strip():
        raise InputError("--scheduler: give an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"{error}{f' ({error.__cause__})' if error.__cause__ else ''}"
        raise InputError(f"{address}: cannot reach a Dask scheduler: {cause}") from None
    try:
        _check_workers(client, address)
        yield client
    finally:
        client.close()


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        client.run(version, "sigmasat")
        client.run_on_scheduler(version, "sigmasat")
    except TimeoutError:
        raise InputError(f"{address}: no worker joined in {_FIRST_WORKER_S} s") from None
    except ImportError:
        raise InputError(f"{address}: install sigmasat on the scheduler and each worker") from None
    except OSError as error:
        raise InputError(f"{address}: cannot reach the workers: {error}") from None


def on_cluster(client: Any, job: Job, seeds: Sequence[int]) -> Generator[Record, None, None]:
    """Gives the records in the order of the seeds."""
    from distributed import KilledWorker

    try:
        # As a task's result it is sent once, and made again if its worker is lost.
        sent, identity = client.submit(_itself, job, pure=False), job.identity()
        futures = (client.submit(_run, sent, identity, seed, pure=False) for seed in seeds)
        waiting = deque(islice(futures, _MOST_IN_FLIGHT))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(islice(futures, 1))
    except (KilledWorker, CancelledError, OSError) as error:
        raise SigmasatError(f"the cluster failed: {error}: the same command resumes") from None


def _itself(job: Job) -> Job:
    return job


def _run(job: Job, identity: dict[str, str], seed: int) -> Record:
    with _ONE_AT_A_TIME:
        if (key := repr(identity)) not in _unpacked:
            for name, here in job.identity().items():
                if here != identity[name]:
                    cause = f"a Dask worker's {name} is {here}, not {identity[name]}"
                    raise InputError(f"{cause}, so its results could differ")
            while _unpacked:
                _unpacked.popitem()[1][1].cleanup()
            folder = tempfile.TemporaryDirectory()
            _unpacked[key] = Trials(job, Path(folder.name)), folder
        return _unpacked[key][0].run(seed)
