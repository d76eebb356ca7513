"""Describe a failed solve by its equations."""

from collections.abc import Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Place
from hagrid.runtime.records import Label

_SHOWN = 3
# An equation whose error is below this share of the worst one's holds, and would only distract.
_WORTH_SHOWING = 1e-6


def worst_equations(
    errors: Array, residuals: Array, labels: Sequence[Label], dated: bool = False
) -> tuple[str, Place | None]:
    """A list of the equations with the largest scaled errors, and the place of the first.

    Both arrays have a row for each period.
    """
    sizes = np.where(np.isfinite(errors), np.abs(errors), np.inf)
    dates = sizes.argmax(axis=0)
    peaks = sizes.max(axis=0)
    rows = [row for row in np.argsort(-peaks, kind="stable")[:_SHOWN] if peaks[row] >= _WORTH_SHOWING * peaks.max()]
    lines = []
    for row in rows:
        residual = residuals[dates[row], row]
        size = f"{residual:.3g}" if np.isfinite(residual) else "undefined"
        lines.append(f"\n  {labels[row]}: {size}" + (f" in period {dates[row]}" if dated else ""))
    return "The largest residuals are:" + "".join(lines), labels[rows[0]].place if rows else None
