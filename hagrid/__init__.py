"""hagrid: a compiler for heterogeneous-agent macroeconomic models.

The names in `__all__`, and their attributes without an underscore, are public, and stay from release to release.
The submodules are private, and so is constructing any of these classes yourself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hagrid.errors import HagridError, InputError, Notice, SolveError

if TYPE_CHECKING:
    from hagrid.api import Model, load
    from hagrid.batches.batch import Batch, Case, open_batch
    from hagrid.batches.running import batch
    from hagrid.results.distribution import Distribution
    from hagrid.results.overlay import plot
    from hagrid.results.result import ExperimentResult, Result
    from hagrid.results.storage import open_result
    from hagrid.verify.checks import Check
    from hagrid.verify.report import Verification

__version__ = "0.1.0"
__all__ = ["Model", "load"]
__all__ += ["Distribution", "ExperimentResult", "Result", "open_result", "plot"]
__all__ += ["Batch", "Case", "batch", "open_batch"]
__all__ += ["Check", "Verification"]
__all__ += ["HagridError", "InputError", "Notice", "SolveError"]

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
    "plot": "results.overlay",
    "Distribution": "results.distribution",
    "Check": "verify.checks",
    "Verification": "verify.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hagrid' has no attribute '{name}'")
    return getattr(import_module(f"hagrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
