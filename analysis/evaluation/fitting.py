"""Fitting and testing folds through joblib: here, on several cores, or on a Dask cluster.

The weights of each finished fit are kept until the whole job ends, so that it can resume.
"""

from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError, Cancelled, describe
from ...sessions.base.progress import Progress, no_progress
from ..framework.contract import Method, Output, Replay, replay
from ..framework.training import Checkpoint, Training, Weights
from .splits import Fold

_CONNECT_S = 10
_POLL_S = 0.1
_Outcome = tuple[int, Weights, list[tuple[np.ndarray, Sequence[Output]]]]


@dataclass(frozen=True)
class Workers:
    """Where folds run: in `jobs` processes, or on the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str = ""

    def __post_init__(self) -> None:
        if not 1 <= self.jobs <= 256:
            raise CabinlabError(f"The number of jobs must be 1 to 256, not {self.jobs}.")


@dataclass(frozen=True)
class _StopFile:
    """The progress callback of another process, which a file tells to stop."""

    path: Path

    def __call__(self, share: float, text: str) -> None:
        if self.path.exists():
            raise Cancelled


def _fresh(method: Method) -> Method:
    copy = type(method)(asdict(method.settings))
    copy.needs, copy.classes = method.needs, method.classes
    return copy


def _run_fold(
    number: int, method: Method, fold: Fold, seed: int, work: Checkpoint, progress: Progress
) -> _Outcome:
    training = Training(fold.train, method.needs.history, seed, progress, work)
    weights = _fresh(method).fit(training)
    return number, weights, _test(method, weights, fold, progress)


def _test(
    method: Method, weights: Weights, fold: Fold, progress: Progress
) -> list[tuple[np.ndarray, Sequence[Output]]]:
    if not fold.test:
        return []
    # Loaded anew, so that the score is that of what would be saved.
    loaded = _fresh(method)
    loaded.load(weights)
    outcomes = []
    for track in fold.test:
        progress(1, "Testing")
        found = replay(loaded, track)
        outcomes.append((found.probabilities, found.outputs))
    return outcomes


def run_folds(
    method: Method,
    folds: Sequence[Fold],
    folder: Path,
    *,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> list[tuple[Weights, list[Replay]]]:
    """Each fold's weights and test output. `folder` belongs to exactly this job."""
    outcomes: dict[int, _Outcome] = {}
    here = workers == Workers()

    def report(share: float, text: str) -> None:
        fold = f"Fold {min(len(outcomes) + 1, len(folds))} of {len(folds)}"
        text = f"{fold}: {text}" if len(folds) > 1 else text
        progress((len(outcomes) + share) / len(folds), text)

    stop = _StopFile(folder / "stop")
    stop.path.unlink(missing_ok=True)
    calls = []
    for number, fold in enumerate(folds):
        if (weights := Checkpoint(folder / f"{number}.safetensors").load()) is not None:
            outcomes[number] = (number, weights, _test(method, weights, fold, report))
        elif workers.scheduler:  # whose disks are not ours
            calls.append((number, method, fold, seed, Checkpoint(), no_progress))
        else:
            work = Checkpoint(folder / f"{number}-unfinished.safetensors")
            calls.append((number, method, fold, seed, work, report if here else stop))
    report(0, "Fitting")
    running = _in_parallel(calls, workers) if here else _watched(calls, workers, stop)
    with contextlib.closing(running):
        for outcome in running:
            if outcome:
                with contextlib.suppress(CabinlabError):  # a full disk only prevents resuming
                    Checkpoint(folder / f"{outcome[0]}.safetensors").save(outcome[1])
                outcomes[outcome[0]] = outcome
            report(0, "Fitting")
    return [
        (outcomes[n][1], [Replay(t, *o) for t, o in zip(fold.test, outcomes[n][2], strict=True)])
        for n, fold in enumerate(folds)
    ]


def _in_parallel(calls: Sequence[tuple[Any, ...]], workers: Workers) -> Generator[_Outcome]:
    import joblib

    with contextlib.ExitStack() as stack:
        if workers.scheduler:
            backend = stack.enter_context(joblib.parallel_config("dask"))["backend"]
            # Told that a cluster has one thread, joblib would quietly do the work here instead.
            threads = max(2, backend.effective_n_jobs(-1))
            backend.effective_n_jobs = lambda n_jobs: threads
        parallel = joblib.Parallel(
            -1 if workers.scheduler else workers.jobs,
            return_as="generator_unordered",
            batch_size=1,  # pyright: ignore - untyped, and taken for text
        )
        yield from parallel(joblib.delayed(_run_fold)(*call) for call in calls)  # pyright: ignore


def _watched(
    calls: Sequence[tuple[Any, ...]], workers: Workers, stop: _StopFile
) -> Generator[_Outcome | None]:
    """`_in_parallel`, with None in between, so that the caller can cancel at any time."""
    news: queue.SimpleQueue[_Outcome | BaseException] = queue.SimpleQueue()

    def run() -> None:
        try:
            for outcome in _in_parallel(calls, workers):
                news.put(outcome)
        except BaseException as error:
            news.put(error)

    thread = threading.Thread(target=run, name="folds", daemon=True)
    remaining = len(calls)
    with _cluster(workers.scheduler):
        thread.start()
        try:
            while remaining:
                try:
                    outcome = news.get(timeout=_POLL_S)
                except queue.Empty:
                    outcome = None
                if isinstance(outcome, CabinlabError):
                    raise outcome
                if isinstance(outcome, BaseException):
                    raise CabinlabError(f"A worker failed: {describe(outcome)}") from outcome
                remaining -= outcome is not None
                yield outcome
        finally:
            if remaining and not workers.scheduler:
                stop.path.parent.mkdir(parents=True, exist_ok=True)
                stop.path.touch()
            if not remaining or not workers.scheduler:
                thread.join(_CONNECT_S)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[None]:
    if not address:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise CabinlabError("A scheduler needs Dask: pip install 'dask[distributed]'.") from error
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise CabinlabError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            raise CabinlabError(f"The Dask scheduler at {address} has no workers.")
        yield
