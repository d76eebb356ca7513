"""A welfare comparison as lines of text, and as a chart."""

import math
from typing import Any

import numpy as np

from hagrid.results.charts.records import Chart, Plot, Series
from hagrid.results.result import ExperimentResult, Result

_COLUMNS = {"mass": "mass", "equivalent": "equivalent", "mean_equivalent": "mean", "share_gaining": "gaining"}


def repeats_a_path(experiment: ExperimentResult, result: Result) -> bool:
    """A comparison carries the paths that it values, which the result often has under their own name too."""
    return experiment.kind == "welfare" and any(
        each.kind != "welfare"
        and each.paths
        and all(np.array_equal(path, experiment.paths.get(name, ())) for name, path in each.paths.items())
        for each in result.values()
    )


def gains_chart(experiment: ExperimentResult) -> Chart:
    rows = [("all", experiment.details), *experiment.details.get("groups", {}).items()]
    gains = 100 * np.array([row["equivalent"] for _, row in rows], dtype=float)
    labels = [name if np.isfinite(gain) else f"{name} (none)" for (name, _), gain in zip(rows, gains)]
    plot = Plot("", [Series(0, np.arange(len(rows)), np.nan_to_num(gains))], bars=labels)
    return Chart(f"{experiment.name}: who gains", "Each group's utilitarian equivalent, in percent.", [plot])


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
