"""The conditions under which the solvers run, whatever the caller's own settings of NumPy and BLAS."""

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning

from hagrid.errors import SolveError


@contextmanager
def guarded_numerics() -> Iterator[None]:
    """What NumPy and SciPy raise becomes an error of hagrid's.

    Their warnings are silenced: the solvers try points where a formula is undefined, and test for that themselves.
    """
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(), _one_blas_thread():
            warnings.simplefilter("ignore", LinAlgWarning)
            yield
    except MemoryError:
        raise SolveError("out-of-memory", "There is not enough memory.", "Use fewer periods or grid points.") from None
    except np.linalg.LinAlgError as error:
        message = f"A matrix of the model is singular, or too ill-conditioned to factor ({error})."
        remedy = "Look for a redundant equation, and rescale huge or tiny variables."
        raise SolveError("no-convergence", message, remedy) from None


def _one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are small, and threads cost more to keep in step than they save. The environment may overrule."""
    return nullcontext() if "OPENBLAS_NUM_THREADS" in os.environ else _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
