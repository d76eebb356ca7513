"""Settings for the processes that are hagrid's own: the command and a batch's workers, never the library."""

import sys
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec

# For each BLAS library, the variable that holds it to one thread. It must be set before NumPy loads.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# SciPy reads every attribute of NumPy, which imports these. Few solves or none use them, and none from a thread.
_UNUSED = ("f2py", "testing", "polynomial", "ctypeslib", "char")
# By their numbers in malloc.h: M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_MALLOC_MEGABYTES = {-1: 512, -2: 16, -3: 32}


def prepare_to_solve() -> None:
    """Call it before SciPy is imported."""
    _keep_freed_memory()
    _defer_parts_of_numpy()


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, and faulting them in again costs up to a tenth of a large solve."""
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):  # Another C library may have no such function.
            for option, megabytes in _MALLOC_MEGABYTES.items():
                ctypes.CDLL(None).mallopt(option, megabytes << 20)


def _defer_parts_of_numpy() -> None:
    """A part that is used after all is loaded then."""
    import numpy

    for part in _UNUSED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
