"""Solve cases on a dask.distributed cluster. The model goes out and results come back through the scheduler.

Each thread of a Dask worker drives a Worker process, so timeouts and crashes are handled as on one machine.
"""

import contextlib
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from importlib import import_module
from typing import Any

from hagrid.batches.outcomes import Outcome
from hagrid.batches.processes import Deliver, Worker, died
from hagrid.errors import HagridError, InputError, printable
from hagrid.installation import package_fingerprint

_CONNECT_SECONDS = 10
# How often the scheduler is asked which workers it has.
_RECOUNT_SECONDS = 1.0
_SAME_VERSION = "Install the same version of hagrid for the scheduler and for every worker."
# A Dask worker's address, and the number of one of its threads.
Lane = tuple[str, int]

# On a Dask worker: the processes of each batch, by thread.
_workers: dict[tuple[str, int], Worker] = {}
_lock = threading.Lock()


def _solve(batch: str, version: bytes, job: bytes, timeout: float | None, values: dict[str, float]) -> Outcome:
    if version != package_fingerprint():
        raise InputError("cluster-failed", "A worker has another version of hagrid than this machine.", _SAME_VERSION)
    with _lock:
        worker = _workers.setdefault((batch, threading.get_ident()), Worker(job, timeout))
    return worker.solve(values)


def _release(batch: str) -> None:
    with _lock:
        finished = [_workers.pop(key) for key in list(_workers) if key[0] == batch]
    for worker in finished:
        worker.close()


class ClusterPool:
    """Workers may come and go. Dask moves a case whose worker is lost to another."""

    def __init__(self, job: bytes, timeout: float | None, address: str) -> None:
        try:
            connect = import_module("distributed").Client
        except ImportError:
            remedy = 'Install it with: pip install "hagrid-econ[cluster]"'
            raise InputError("cluster-failed", "--scheduler needs dask.distributed.", remedy) from None
        self._address = printable(address)
        self._batch = uuid.uuid4().hex
        self._shared = self._batch, package_fingerprint(), job, timeout
        self._lanes: list[Lane] = []
        self._counted = -_RECOUNT_SECONDS
        self._futures: dict[Lane, Any] = {}
        try:
            self._client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
        except Exception as error:  # Each of Dask's transports has its own.
            message = f"No Dask scheduler answers at '{self._address}': {printable(str(error))}"
            remedy = "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
            raise InputError("cluster-failed", message, remedy) from None

    def lanes(self) -> Sequence[Lane]:
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            with self._talking():
                threads = self._client.nthreads()
            self._lanes = [(address, index) for address, count in threads.items() for index in range(count)]
            self._counted = time.monotonic()
        return self._lanes

    def submit(self, lane: Lane, values: Mapping[str, float], deliver: Deliver) -> None:
        with self._talking():
            self._futures[lane] = future = self._client.submit(
                _solve, *self._shared, dict(values), pure=False, workers=[lane[0]], allow_other_workers=True
            )
            future.add_done_callback(lambda _: deliver(lambda: self._fetch(lane)))

    def _fetch(self, lane: Lane) -> Outcome:
        from distributed import KilledWorker

        future = self._futures.pop(lane)
        with self._talking():
            try:
                outcome: Outcome = future.result()
            except KilledWorker:
                outcome = died("Each Dask worker that took it was lost.")
            future.release()
        return outcome

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except HagridError:
            raise
        except Exception as error:  # Anything that a remote process raises arrives here.
            is_lost = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            message = f"The cluster at '{self._address}' failed: {printable(str(error)) or type(error).__name__}"
            remedy = "Check that the scheduler is running." if is_lost else _SAME_VERSION
            raise InputError("cluster-failed", message, remedy) from None

    def close(self) -> None:
        # The cluster may be gone, and then its processes end by themselves.
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._futures.values()))
                self._client.run(_release, self._batch, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        with contextlib.suppress(Exception):
            self._client.close(timeout=_CONNECT_SECONDS)
