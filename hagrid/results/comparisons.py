"""A welfare comparison as lines of text."""

import math
from typing import Any

_COLUMNS = {"mass": "mass", "equivalent": "equivalent", "mean_equivalent": "mean", "share_gaining": "gaining"}


def comparison_lines(details: dict[str, Any]) -> list[str]:
    rows = [("all", {"mass": 1.0} | details), *details.get("groups", {}).items()]
    width = max(16, *(len(name) for name, _ in rows))
    lines = [f"  {'welfare':<{width}}" + "".join(f"{title:>11}" for title in _COLUMNS.values())]
    lines += [f"  {name:<{width}}" + "".join(f"{_percent(row[key]):>11}" for key in _COLUMNS) for name, row in rows]
    steady = _percent(details["steady_state_equivalent"])
    return [*lines, f"  Between the final steady states alone, which ignores the transition: {steady}"]


def _percent(share: float | None) -> str:
    if share is None or math.isnan(share):
        return "none"
    return f"{100 * share if abs(share) > 1e-12 else 0:.4g}%"
