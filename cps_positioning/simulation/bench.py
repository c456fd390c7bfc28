"""Many seeded runs of benchmark cases, spread over the processor's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from cps_positioning.errors import CpsError, InputError
from cps_positioning.formats.worlds.suite import Case
from cps_positioning.simulation.runs import run

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True, eq=False)
class Run:
    """One seed of a case. `metrics` are those that are a number, or true or false."""

    case: Case
    seed: int
    metrics: dict[str, Any]
    failure: str | None


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_cases(cases: Sequence[Case], first_seed: int, jobs: int) -> Generator[Run, None, None]:
    """Runs as they finish. They do not depend on `jobs`.

    Every case gets its first seed before any gets a second, so a wrong parameter shows early, and a benchmark that is
    cut short has served all cases alike.
    """
    rounds = range(max(case.seeds for case in cases))
    tasks = ((case, first_seed + index) for index in rounds for case in cases if index < case.seeds)
    # The first run is made here, so that the workers find most kernels compiled.
    for case, seed in islice(tasks, None if jobs == 1 else 1):
        yield Run(case, seed, *_outcome(case, seed))
    if jobs > 1:
        yield from _in_parallel(tasks, jobs)


def _outcome(case: Case, seed: int) -> tuple[dict[str, Any], str | None]:
    """Bad input ends the benchmark. Any other known failure is a run that was not completed."""
    try:
        record = run(case.scenario, seed)
    except InputError as error:
        raise InputError(f"{case.label}: {error}") from None
    except CpsError as error:
        return {"completed": False}, str(error)
    except Exception as error:
        raise RuntimeError(f"{case.label} crashed with seed {seed}") from error
    metrics = {name: value.item() if isinstance(value, np.generic) else value for name, value in record.metrics.items()}
    return {name: value for name, value in metrics.items() if isinstance(value, int | float)}, record.failure


def _in_parallel(tasks: Iterator[tuple[Case, int]], jobs: int) -> Iterator[Run]:
    running: dict[Future[tuple[dict[str, Any], str | None]], tuple[Case, int]] = {}
    with _workers(jobs) as pool:
        try:
            while True:
                running |= {pool.submit(_outcome, *task): task for task in islice(tasks, 2 * jobs - len(running))}
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield Run(*running.pop(future), *future.result())
        except BrokenProcessPool:
            raise CpsError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None


@contextmanager
def _workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes with one thread each. Ctrl-C is left to this process, which then ends them."""
    unset = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown()
        for name in unset:
            del os.environ[name]
