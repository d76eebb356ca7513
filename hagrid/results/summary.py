"""A result in a screenful of text."""

import textwrap

import numpy as np

from hagrid.results.result import ExperimentResult, Result

_WIDTH = 100
_MOST_VALUES, _MOST_COLUMNS = 40, 7


def summarise(result: Result) -> str:
    values = [f"{name}\0=\0{value:.6g}" for name, value in result.steady_state.items()]
    if len(values) > _MOST_VALUES:
        values[_MOST_VALUES:] = [f"and {len(values) - _MOST_VALUES} more"]
    wrapped = textwrap.fill(
        ",  ".join(values), _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    lines = ["Steady state", wrapped.replace("\0", " ") or "  none was computed"]
    if result.determinacy and not len(result):
        lines.append(f"  {_verdict(result.determinacy)}")
    for experiment in result.values():
        lines += ["", *_experiment(experiment)]
    return "\n".join(lines)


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
    else:
        rows = {key: [experiment.moments[key][name] for name in names] for key in ("mean", "std")}
    widths = [max(11, len(name) + 1) for name in names]
    lines = [
        f"{experiment.name} ({', '.join(filter(None, details))}); {_verdict(experiment.determinacy)}",
        " " * 18 + "".join(name.rjust(width) for name, width in zip(names, widths)),
    ]
    for title, row in rows.items():
        cells = (f"{0.0 if abs(x) < 1e-13 else x:.4g}" if np.isfinite(x) else "none" for x in row)
        lines.append(f"  {title:<16}" + "".join(cell.rjust(width) for cell, width in zip(cells, widths)))
    return lines
