"""The program of a worker process. It reads a Job and then cases from its parent, and answers each in turn."""

import gc
import os
import pickle
import queue
import signal
import threading
from typing import BinaryIO

from hagrid.startup import prepare_to_solve

# A worker on a cluster outlives a client that was killed. One that is wanted after all is started again.
_IDLE_SECONDS = 120


def main() -> None:
    # Ctrl-C is for the parent to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, loading NumPy or SciPy hangs for as long as a thread waits on standard input.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    try:
        _serve(inbox, answers)
    except (queue.Empty, OSError):  # Windows reports a closed pipe as an invalid argument.
        os._exit(0)


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends; then so does this process, even within a case."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _serve(inbox: queue.SimpleQueue[bytes], answers: BinaryIO) -> None:
    gc.disable()
    prepare_to_solve()
    from hagrid.batches.outcomes import solve_case
    from hagrid.solve.solutions import COLD

    def answer(message: object) -> None:
        pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    job = pickle.loads(inbox.get(timeout=_IDLE_SECONDS))
    gc.freeze()
    gc.enable()
    answer("ready")
    start = COLD
    while True:
        outcome, start = solve_case(job, pickle.loads(inbox.get(timeout=_IDLE_SECONDS)), start)
        answer(outcome)
        # A solve leaves large arrays in few cycles, too few for the collector to start by itself.
        gc.collect()


if __name__ == "__main__":
    main()
