"""How far results move with a longer horizon and a finer grid."""

from typing import Literal

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState
from hagrid.verify.checks import Check

_NOTABLE = {"horizon": 1e-3, "grid": 1e-2}
# Added to a peak, as a share of the variable's size, so that a response of rounding errors is not compared with itself.
_LEAST_PEAK = 1e-6
# A smaller share would be shown as 0.0%.
_LEAST_PERCENTAGE = 1e-3


def compare_paths(kind: Literal["horizon", "grid"], subject: str, change: str, old: Path, new: Path) -> Check:
    """Over the first quarter of the horizon, as a share of each response's peak."""
    linear = old.equations.linear
    names = linear.economy.program.variables
    # A finer grid has a steady state of its own, whose shift is reported apart.
    compared = new.table if kind == "grid" else new.measured_from(linear)
    periods = max(1, len(old.table) // 4)
    first, second = (table[:periods, : len(names)] for table in (old.table, compared))
    peaks = np.abs(old.table[:, : len(names)]).max(axis=0) + _LEAST_PEAK * linear.sizes[: len(names)]
    shares = np.abs(second - first).max(axis=0) / peaks
    return _largest(kind, subject, names, shares, f"{change} moves the first {periods} periods by", "of its peak")


def compare_steady_states(subject: str, old: SteadyState, new: SteadyState, sizes: Array) -> Check:
    program = old.economy.program
    names = (*program.variables, *program.calibration.unknowns)
    scales = [
        *sizes[: len(program.variables)],
        *(abs(old.values[name]) or 1.0 for name in program.calibration.unknowns),
    ]
    shares = np.array([abs(new.values[name] - old.values[name]) for name in names]) / scales
    return _largest("grid", subject, names, shares, "halving every cell moves it by", "of its size")


def _largest(
    kind: Literal["horizon", "grid"], subject: str, names: tuple[str, ...], shares: Array, what: str, unit: str
) -> Check:
    worst = float(shares.max())
    figure = f"{worst:.1%}" if worst >= _LEAST_PERCENTAGE else f"{worst:.0e}"
    detail = f"{what} at most {figure} {unit} ({names[int(shares.argmax())]})"
    return Check(kind, subject, "warning" if worst > _NOTABLE[kind] else "ok", worst, detail)
