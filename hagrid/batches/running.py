"""Run a batch."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import queue
import tempfile
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hagrid.api.model import Listener, Model, check_order, load
from hagrid.batches import settings as sources
from hagrid.batches.batch import Batch
from hagrid.batches.outcomes import Job, Outcome
from hagrid.batches.processes import LocalPool, Pool, usable_cores
from hagrid.batches.route import Route
from hagrid.batches.store import Store, folder_of
from hagrid.batches.summary import Summary, write_summary
from hagrid.errors import InputError, Notice, counted
from hagrid.run.experiments import select
from hagrid.version import __version__

if TYPE_CHECKING:
    import pandas

# Failures that say more about the machine than about the case.
_WORTH_RETRYING = ("worker-died", "out-of-memory")


def batch(
    model: Model | str | os.PathLike[str],
    cases: str | os.PathLike[str] | pandas.DataFrame | Iterable[Mapping[str, Any]] | None = None,
    *,
    grid: Mapping[str, Iterable[float]] | None = None,
    sobol: Mapping[str, tuple[float, float]] | None = None,
    draws: int = 64,
    seed: int = 0,
    set: Mapping[str, float] | None = None,
    only: str | Sequence[str] | None = None,
    order: int | None = None,
    agents: bool = True,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    progress: Listener | None = None,
) -> Batch:
    """Solve a model for many values of its parameters. A case that fails is recorded, and raises nothing.

    The rows of `cases`, the values in `grid` and `draws` points within the ranges of `sobol` are crossed, and
    `set` holds in all of them. `agents=False` leaves distributions and policies out of the results.
    With `out`, each case is saved there as it finishes, and the same call resumes. `timeout` is in seconds a case.
    """
    check_order(order)
    _check_options(jobs, scheduler, timeout)
    model = model if isinstance(model, Model) else load(model)
    program, parts, notices = model._program, [], list[Notice]()
    if cases is not None:
        rows, notices = sources.from_table(program, cases)
        parts.append(rows)
    parts += [sources.from_grid(program, name, values) for name, values in (grid or {}).items()]
    parts += [sources.from_sobol(program, sobol, draws, seed)] if sobol else []
    settings = sources.crossed(parts, sources.checked(program, set or {}))
    job = Job(model, None if only is None else [only] if isinstance(only, str) else sorted({*only}), order, agents)
    select(program, job.only)  # A slip in `only` would fail every case.

    origin: dict[str, Any] = {"model": _fingerprint(model), "version": __version__, "only": job.only}
    origin |= {"order": order, "agents": bool(agents)}
    scratch = None if out is not None else _scratch_folder()
    store = Store(Path(scratch.name if scratch else out or "").absolute(), origin, settings, scratch)
    store.check()
    distinct = {folder_of(each.values): each.values for each in settings}
    pending = [values for values in distinct.values() if not _is_settled(store.record(values), timeout)]
    report = progress or (lambda _: None)
    with contextlib.ExitStack() as stack:
        # A cluster that does not answer leaves the folder as it was.
        pool = stack.enter_context(contextlib.closing(_pool(job, jobs, scheduler, timeout))) if pending else None
        store.begin()
        if pool:
            _solve_all(pool, pending, store, _Tally(len(distinct), len(pending), report))
    if out is not None:
        report("writing the table and figures")
        write_summary(Summary(store), store)
    return Batch(store, notices, len(distinct) - len(pending))


def _check_options(jobs: int | None, scheduler: str | None, timeout: float | None) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= 1024):
        raise InputError("bad-option", f"The number of jobs cannot be {jobs}.", "Choose from 1 to 1024.")
    if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
        raise InputError("bad-option", f"The timeout cannot be {timeout}.", "Give a number of seconds above 0.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError("bad-option", "The scheduler has no address.", "Give one such as tcp://127.0.0.1:8786.")
    if scheduler is not None and jobs is not None:
        remedy = "Leave out --jobs: a cluster runs a case on every thread of its workers."
        raise InputError("bad-option", "--jobs does not go with --scheduler.", remedy)


def _fingerprint(model: Model) -> str:
    """Of the text with its macros expanded, and not of its place: a batch can be moved with its model."""
    content = model._source.text, model._source.is_dynare, *model._program.tables.items()
    return hashlib.sha256(ascii(content).encode()).hexdigest()


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="hagrid-", ignore_cleanup_errors=True)
    except OSError as error:
        message = f"Cannot make a temporary folder: {error.strerror}."
        raise InputError("unwritable-output", message, "Name a folder with --out.") from None


def _is_settled(record: dict[str, Any] | None, timeout: float | None) -> bool:
    if record is None:
        return False
    code = record.get("error", {}).get("code")
    if code == "timeout":
        return timeout is not None and timeout <= record["seconds"]
    return code not in _WORTH_RETRYING


def _pool(job: Job, jobs: int | None, scheduler: str | None, timeout: float | None) -> Pool:
    seconds = None if timeout is None else float(timeout)
    if scheduler is None:
        return LocalPool(pickle.dumps(job), seconds, jobs or usable_cores())
    from hagrid.batches.cluster import ClusterPool

    return ClusterPool(pickle.dumps(job), seconds, scheduler.strip())


def _solve_all(pool: Pool, cases: Sequence[dict[str, float]], store: Store, tally: _Tally) -> None:
    """Only this thread writes, and each lane has one case at most, so memory does not grow with the batch."""
    route, busy = Route(cases), dict[Hashable, int]()
    finished: queue.SimpleQueue[tuple[Hashable, Callable[[], Outcome]]] = queue.SimpleQueue()

    def deliver(lane: Hashable, fetch: Callable[[], Outcome]) -> None:
        finished.put((lane, fetch))

    while tally.left:
        for lane in pool.lanes():
            if lane not in busy and (index := route.next_for(lane)) is not None:
                busy[lane] = index
                pool.submit(lane, cases[index], partial(deliver, lane))
        tally.show(len(pool.lanes()))
        try:
            lane, fetch = finished.get(timeout=0.5)
        except queue.Empty:
            continue
        outcome = fetch()
        store.put(cases[busy.pop(lane)], outcome)
        tally.count(outcome)
    tally.show(1)


class _Tally:
    def __init__(self, total: int, pending: int, report: Listener) -> None:
        self.left, self._total, self._pending, self._failed = pending, total, pending, 0
        self._report, self._started = report, time.monotonic()

    def count(self, outcome: Outcome) -> None:
        self.left -= 1
        self._failed += outcome.record["status"] != "ok"

    def show(self, lanes: int) -> None:
        line = f"{self._total - self.left} of {counted(self._total, 'case')} done"
        line += f", {self._failed} failed" if self._failed else ""
        if not lanes:
            self._started = time.monotonic() if self.left == self._pending else self._started
            line += "; waiting for the cluster's workers"
        elif 0 < self.left < self._pending:
            seconds = (time.monotonic() - self._started) * self.left / (self._pending - self.left)
            line += f"; about {seconds:.0f} s left" if seconds < 120 else f"; about {seconds / 60:.0f} min left"
        self._report(line)
