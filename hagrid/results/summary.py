"""A result in a screenful of text."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from hagrid.results.comparisons import comparison_lines
from hagrid.results.result import ExperimentResult, Result
from hagrid.results.tables import flattened

_WIDTH = 100
_MOST_VALUES, _MOST_COLUMNS, _MOST_DETAILS = 40, 7, 12


def summarise(result: Result) -> str:
    lines = ["Steady state", _wrapped(result.steady_state, _MOST_VALUES) or "  none was computed"]
    if result.determinacy and not len(result):
        lines.append(f"  {_verdict(result.determinacy)}")
    if result.calibration:
        lines += ["", *_calibration(result.calibration)]
    for experiment in result.values():
        lines += ["", *_experiment(experiment)]
    return "\n".join(lines)


def _calibration(fit: dict[str, Any]) -> list[str]:
    """Targets that hold exactly need no line each."""
    found = {name: each["value"] for name, each in fit["parameters"].items()}
    weighted = [each for each in fit["targets"] if np.isfinite(each["weight"])]
    title = f"Calibration (weighted distance {fit['distance']:.4g})" if weighted else "Calibration"
    rows = [f"  {each['text']}: {each['model']:.6g} for {each['target']:.6g}" for each in weighted]
    return [title, *filter(None, [_wrapped(found, _MOST_VALUES)]), *rows]


def _wrapped(named: Mapping[str, Any], most: int) -> str:
    values = [f"{name}\0=\0{_brief(value)}" for name, value in named.items()]
    if len(values) > most:
        values[most:] = [f"and {len(values) - most} more"]
    wrapped = textwrap.fill(
        ",  ".join(values), _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    return wrapped.replace("\0", " ")


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{len(value)}\0values]" if len(value) > 3 else "[" + ",\0".join(map(_brief, value)) + "]"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    return f"{value:.6g}" if value is not None and np.isfinite(value) else "none"


def _verdict(determinacy: dict[str, str]) -> str:
    return f"{determinacy['verdict']}: {determinacy['evidence']}"


def _experiment(experiment: ExperimentResult) -> list[str]:
    names = list(experiment.steady_state)[:_MOST_COLUMNS]
    details = [experiment.method, experiment.policy and f"policy {experiment.policy}", experiment.commitment]
    if experiment.paths:
        details.append(f"{len(experiment.paths[names[0]])} periods")
        gaps = [experiment.paths[name] - experiment.initial_steady_state[name] for name in names]
        rows = {
            "change on impact": [gap[0] for gap in gaps],
            "largest change": [gap[np.argmax(np.abs(gap))] for gap in gaps],
        }
    elif "std" in experiment.moments:
        rows = {key: [experiment.moments[key][name] for name in names] for key in ("mean", "std")}
    else:
        rows = {"steady state": [experiment.steady_state[name] for name in names]}
    widths = [max(11, len(name) + 1) for name in names]
    lines = [
        f"{experiment.name} ({', '.join(filter(None, details))}); {_verdict(experiment.determinacy)}",
        " " * 18 + "".join(name.rjust(width) for name, width in zip(names, widths)),
    ]
    for title, row in rows.items():
        cells = (f"{0.0 if abs(x) < 1e-13 else x:.4g}" if np.isfinite(x) else "none" for x in row)
        lines.append(f"  {title:<16}" + "".join(cell.rjust(width) for cell, width in zip(cells, widths)))
    if experiment.kind == "welfare":
        lines += comparison_lines(experiment.details)
    elif experiment.details:
        lines.append(_wrapped(flattened(experiment.details), _MOST_DETAILS))
    return lines
