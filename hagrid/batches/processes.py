"""Solve cases in processes of their own, which can be timed, killed and replaced.

They are fresh interpreters, not forks. Unlike those of multiprocessing they do not import the user's
script, and a Dask worker may start them.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from hagrid.batches.outcomes import Outcome, failed
from hagrid.errors import SolveError
from hagrid.startup import ONE_THREAD

# Set apart, a process does not get the terminal's Ctrl-C while it is still starting.
if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _APART: dict[str, Any] = {"start_new_session": True}
# Called, from any thread, with a function that gives the outcome or raises what ends the batch.
Deliver = Callable[[Callable[[], Outcome]], None]


class Pool(Protocol):
    """Each lane solves one case at a time, and remembers its last as a start for the next."""

    def lanes(self) -> Sequence[Hashable]: ...

    def submit(self, lane: Any, values: Mapping[str, float], deliver: Deliver) -> None: ...

    def close(self) -> None: ...


class Worker:
    """`job` is a pickled Job, and `timeout` the seconds that a case may take."""

    def __init__(self, job: bytes, timeout: float | None) -> None:
        self._job = job
        self._timeout = timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def solve(self, values: Mapping[str, float]) -> Outcome:
        """A process can be killed from outside, so a case is blamed only for the second death."""
        for _ in range(2):
            try:
                return self._attempt(values)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                ending = _ending(self._stop(grace=1.0), error)
        return died(f"The process that solved it ended twice, the last time {ending}.")

    def _attempt(self, values: Mapping[str, float]) -> Outcome:
        process = self._process if self._process and self._process.poll() is None else self._start()
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(min(self._timeout or 0.0, threading.TIMEOUT_MAX), expire)
        if self._timeout:
            timer.start()
        try:
            outcome: Outcome = _ask(process, pickle.dumps(dict(values)))
            return outcome
        except (OSError, EOFError, pickle.UnpicklingError):
            if not (self._timeout and expired.is_set()):
                raise
            self._stop()
            error = SolveError("timeout", f"It was stopped after {self._timeout:g} s.", "Raise --timeout.")
            return failed(error, seconds=self._timeout)
        finally:
            timer.cancel()

    def _start(self) -> subprocess.Popen[bytes]:
        self._stop()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": search_path}
        command = [sys.executable, "-P", "-m", "hagrid.batches.worker"]
        with self._lock:
            if self._closed:
                raise EOFError
            self._process = process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, **_APART
            )
        _ask(process, self._job)
        return process

    def _stop(self, grace: float = 0.0) -> int | None:
        with self._lock:
            process = self._process
            self._process = None
        if process is None:
            return None
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(grace)
        process.kill()
        # Leaving the block closes the pipes, and waits.
        with contextlib.suppress(OSError), process:
            pass
        return process.wait()

    def close(self) -> None:
        """From any thread, even during a case."""
        self._closed = True
        self._stop()


def _ask(process: subprocess.Popen[bytes], request: bytes) -> Any:
    assert process.stdin and process.stdout
    try:
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except ValueError:  # Another thread has closed the pipes.
        raise EOFError from None


def _ending(status: int | None, error: Exception) -> str:
    if status is None:
        return f"before it started ({error})"
    return f"by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"with status {status}"


def died(message: str) -> Outcome:
    remedy = "If memory ran out, use fewer jobs or a smaller grid. The same command tries the case again."
    return failed(SolveError("worker-died", message, remedy))


class LocalPool:
    def __init__(self, job: bytes, timeout: float | None, jobs: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._workers = [Worker(job, timeout) for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(jobs)

    def lanes(self) -> Sequence[Worker]:
        return self._workers

    def submit(self, lane: Worker, values: Mapping[str, float], deliver: Deliver) -> None:
        self._threads.submit(lane.solve, values).add_done_callback(lambda future: deliver(future.result))

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()


def usable_cores() -> int:
    """Those that this process may run on, which under SLURM or in a container are not all of the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores
