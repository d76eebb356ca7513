"""hagrid: a compiler for heterogeneous-agent macroeconomic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hagrid.errors import HagridError, InputError, Notice, SolveError

if TYPE_CHECKING:
    from hagrid.api import Model, load
    from hagrid.batches.batch import Batch, Case, open_batch
    from hagrid.batches.running import batch
    from hagrid.results.distribution import Distribution
    from hagrid.results.figures import plot
    from hagrid.results.result import ExperimentResult, Result
    from hagrid.results.storage import open_result
    from hagrid.verify.report import Verification

__version__ = "0.1.0"
__all__ = ["ExperimentResult", "HagridError", "InputError", "Model", "Result", "SolveError", "load", "open_result"]
__all__ += ["Batch", "Case", "batch", "open_batch"]
__all__ += ["Distribution", "Notice", "Verification", "plot"]

# Imported on first use, so that `hagrid --help` does not wait for NumPy.
_HOMES = {
    "batch": "batches.running",
    "Batch": "batches.batch",
    "Case": "batches.batch",
    "open_batch": "batches.batch",
    "load": "api",
    "Model": "api",
    "Result": "results.result",
    "ExperimentResult": "results.result",
    "open_result": "results.storage",
    "plot": "results.figures",
    "Distribution": "results.distribution",
    "Verification": "verify.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hagrid' has no attribute '{name}'")
    return getattr(import_module(f"hagrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
