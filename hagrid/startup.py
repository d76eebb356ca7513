"""Settings for the processes that are hagrid's own: the command and a batch's workers, never the library."""

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# For each BLAS library, the variable that holds it to one thread. It must be set before NumPy loads.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# SciPy reads every attribute of NumPy, which imports these. Few solves or none use them, and none from a thread.
_UNUSED = ("f2py", "testing", "polynomial", "ctypeslib", "char")


def import_numpy_lightly() -> None:
    """Call it before SciPy is imported. A part that is used after all is loaded then."""
    import numpy

    for part in _UNUSED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
