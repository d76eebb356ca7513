"""hagrid: a compiler for heterogeneous-agent macroeconomic models.

The names in `__all__`, and their attributes without an underscore, are public, and stay from release to release.
The submodules are private, and so is constructing any of these classes yourself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hagrid.errors import HagridError, InputError, Notice, SolveError
from hagrid.version import __version__ as __version__

if TYPE_CHECKING:
    from hagrid.api.distribution import Distribution
    from hagrid.api.model import Model, load
    from hagrid.api.result import ExperimentResult, Result, open_result, plot
    from hagrid.batches.batch import Batch, open_batch
    from hagrid.batches.case import Case
    from hagrid.batches.running import batch
    from hagrid.verify.checks import Check
    from hagrid.verify.report import Verification

__all__ = ["Model", "load"]
__all__ += ["Distribution", "ExperimentResult", "Result", "open_result", "plot"]
__all__ += ["Batch", "Case", "batch", "open_batch"]
__all__ += ["Check", "Verification"]
__all__ += ["HagridError", "InputError", "Notice", "SolveError"]

# Imported on first use, so that `hagrid --help` does not wait for NumPy.
_HOMES = {
    "batch": "batches.running",
    "Batch": "batches.batch",
    "Case": "batches.case",
    "open_batch": "batches.batch",
    "load": "api.model",
    "Model": "api.model",
    "Result": "api.result",
    "ExperimentResult": "api.result",
    "open_result": "api.result",
    "plot": "api.result",
    "Distribution": "api.distribution",
    "Check": "verify.checks",
    "Verification": "verify.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hagrid' has no attribute '{name}'")
    return getattr(import_module(f"hagrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
