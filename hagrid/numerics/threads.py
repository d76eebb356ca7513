"""A second thread, for work that NumPy and SciPy do without Python's lock."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np


@contextmanager
def second_thread() -> Iterator[ThreadPoolExecutor]:
    """It runs its tasks in order, and treats undefined numbers as the caller does. An error drops those that wait.

    No task may make a SuperLU factorisation: SciPy ties its memory to the thread that made it.
    """
    settings = np.geterr()
    helper = ThreadPoolExecutor(1, initializer=lambda: np.seterr(**settings))
    try:
        yield helper
    finally:
        helper.shutdown(cancel_futures=True)
