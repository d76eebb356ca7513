"""A result in a screenful of text."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hagrid.errors import listing
from hagrid.report.sameness import NO_CHANGE, ZERO_SUM, are_alike, repeats_a_path, tidy
from hagrid.report.steady_states import NamedLevels, distinct_steady_states
from hagrid.report.text import aligned, flattened, how_it_was_run, shown
from hagrid.results.records import ANSWERED_IN_DETAILS, ExperimentRecord, ResultRecord
from hagrid.results.tables import is_list, without_prefix

# The screen, in characters and lines.
_WIDTH, _HEIGHT = 100, 48
_TITLE_WIDTH, _CELL_WIDTH = 16, 11
_GAINS = {"mass": "mass", "equivalent": "equivalent", "mean_equivalent": "mean", "share_gaining": "gaining"}
_MOST_VALUES = 40
_MOST_COLUMNS = 7
_MOST_DETAILS = 8
_MOST_TARGETS = 10
_LONGEST_LIST = 3


def summarise(result: ResultRecord) -> str:
    """To fit, it leaves out the methods' diagnostics, and then the last experiments' numbers."""
    head = _steady_states(result)
    if result.calibration:
        head += ["", *_calibration(result.calibration)]
    every = list(result.values())
    if not every:
        return "\n".join(head)
    names = list(every[0].steady_state)[:_MOST_COLUMNS]
    head += ["", _row("", names, names)]
    blocks = [_experiment(each, result, names, is_brief=False) for each in every]
    if len(head) + sum(map(len, blocks)) > _HEIGHT:
        blocks = [_experiment(each, result, names, is_brief=True) for each in every]
    last_lines: list[str] = []
    while len(blocks) > 1 and len(head) + sum(map(len, blocks)) + len(last_lines) > _HEIGHT:
        blocks.pop()
        last_lines = [f"Also solved: {listing([each.name for each in every[len(blocks) :]], 4)}"]
    return "\n".join([*head, *(line for block in blocks for line in block), *last_lines])


def _steady_states(result: ResultRecord) -> list[str]:
    """Paths show only changes, so the steady states that they start from and end in are given too."""
    own, *others = distinct_steady_states(result, filter(_needs_steady_states, result.values()))
    lines = [_title(own), *(_wrapped(own.levels, _MOST_VALUES) or ["  none was computed"])]
    if result.determinacy:
        lines.append(f"  {_verdict(result.determinacy)}")
    for other in others:
        # A perfect-foresight run starts from whatever its file says, which need be no steady state.
        if other.policies or not other.occasion.startswith("in "):
            lines += [_title(other), *_wrapped(other.levels, _MOST_VALUES)]
    return lines


def _needs_steady_states(experiment: ExperimentRecord) -> bool:
    is_permanent = experiment.kind == "path" and not are_alike(experiment.steady_state, experiment.initial_steady_state)
    is_under_policy = bool(experiment.policy) and experiment.method != "risk_adjusted"
    return bool(experiment.paths) and (is_permanent or is_under_policy)


def _title(steady: NamedLevels) -> str:
    under = f"under {listing(steady.policies)}" if steady.policies else ""
    return " ".join(filter(None, ["Steady state", under, steady.occasion]))


def _calibration(fit: dict[str, Any]) -> list[str]:
    """Targets that hold exactly need no line each."""
    found = {name: each["value"] for name, each in fit["parameters"].items()}
    weighted = [each for each in fit["targets"] if np.isfinite(each["weight"])]
    title = f"Calibration (weighted distance {fit['distance']:.4g})" if weighted else "Calibration"
    rows = [f"  {each['text']}: {each['model']:.6g} for {each['target']:.6g}" for each in weighted]
    if len(rows) > _MOST_TARGETS:
        rows[_MOST_TARGETS:] = [f"  and {len(rows) - _MOST_TARGETS} more"]
    return [title, *_wrapped(found, _MOST_VALUES), *rows]


def _wrapped(named: Mapping[str, Any], most: int) -> list[str]:
    values = [f"{name} = {shown(value)}" for name, value in named.items()]
    if len(values) > most:
        values[most:] = [f"and {len(values) - most} more"]
    # Lines break between values only, so the spaces within each are hidden from textwrap.
    text = ",  ".join(value.replace(" ", "\0") for value in values)
    lines = textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _verdict(determinacy: dict[str, str]) -> str:
    return f"{determinacy['verdict']}: {determinacy['evidence']}"


def _row(title: str, cells: Sequence[str], names: Sequence[str]) -> str:
    return aligned([[title, *cells]], [_TITLE_WIDTH, *(max(_CELL_WIDTH, len(name) + 1) for name in names)])[0]


def _experiment(experiment: ExperimentRecord, result: ResultRecord, names: Sequence[str], is_brief: bool) -> list[str]:
    words = how_it_was_run(experiment)
    rows: dict[str, list[float]] = {}
    if experiment.paths:
        length = f" of {experiment.time_step:.4g}" if experiment.time_step else ""
        words.append(f"{len(experiment.paths[names[0]])} periods{length}")
        gaps = [experiment.paths[name] - experiment.initial_steady_state[name] for name in names]
        gaps = [np.where(np.abs(gap) < NO_CHANGE * np.abs(gaps).max(), 0.0, gap) for gap in gaps]
        if not repeats_a_path(experiment, result):
            rows["change on impact"] = [gap[0] for gap in gaps]
            rows["largest change"] = [gap[np.argmax(np.abs(gap))] for gap in gaps]
    elif "std" in experiment.moments:
        rows = {key: [experiment.moments[key][name] for name in names] for key in ("mean", "std")}
    elif experiment.steady_state != result.steady_state:
        rows = {"steady state": [experiment.steady_state[name] for name in names]}
    lines = [f"{experiment.name} ({', '.join(words)})"]
    if experiment.determinacy != result.determinacy:
        lines.append(f"  {_verdict(experiment.determinacy)}")
    for title, row in rows.items():
        lines.append(_row(title, [shown(tidy(x), 4) for x in row], names))
    if experiment.kind == "welfare":
        return lines + _comparison(experiment.details)
    extras = {"welfare": experiment.moments["welfare"]} if "welfare" in experiment.moments else {}
    if experiment.kind in ANSWERED_IN_DETAILS or not is_brief:
        # Series and matrices are for the report.
        details = flattened({key: x for key, x in experiment.details.items() if key != "slopes"})
        _, short = without_prefix({key: x for key, x in details.items() if not is_list(x) or len(x) <= _LONGEST_LIST})
        extras |= short
    return lines + _wrapped(extras, _MOST_DETAILS)


def _comparison(details: dict[str, Any]) -> list[str]:
    groups = [("all", {"mass": 1.0} | details), *details.get("groups", {}).items()]
    rows = [["welfare", *_GAINS.values()], *([name, *(_percent(x[key]) for key in _GAINS)] for name, x in groups)]
    lines = aligned(rows, [max(_TITLE_WIDTH, *(len(name) for name, _ in groups)), *[_CELL_WIDTH] * len(_GAINS)])
    steady = _percent(details["steady_state_equivalent"])
    return [*lines, f"  Between the final steady states alone, which ignores the transition: {steady}"]


def _percent(share: float | None) -> str:
    if share is None or np.isnan(share):
        return "none"
    return f"{100 * share:.4g}%" if abs(share) > ZERO_SUM else "0%"
