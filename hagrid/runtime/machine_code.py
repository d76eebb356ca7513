"""Compile functions with numba, and keep the result in a folder of hagrid's cache."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, signature: str, folder: Path | None) -> F:
    """Made, or read from `folder`, at once. With no folder, nothing is read or written.

    Division by zero gives what NumPy's does. Entries that cannot be read are deleted.
    """
    if folder:
        # numba would otherwise write beside the source, and it reads its setting only as it decorates.
        setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            return cast(F, numba.njit(signature, cache=True, error_model="numpy")(function))
        except Exception:  # Damage to a pickle can raise anything. A true fault is raised again below.
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            numba.config.CACHE_DIR = setting  # type: ignore[attr-defined]
    return cast(F, numba.njit(signature, error_model="numpy")(function))


def inlined(function: F) -> F:
    """For a small function that only compiled ones call."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True)(function))
