"""Figures of one experiment."""

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hagrid.errors import InputError, suggestion
from hagrid.results.result import ExperimentResult

_MOST_PANELS = 36
_COLOUR = "#1f5fa8"


def draw(experiment: ExperimentResult, variables: Sequence[str] | None) -> Figure:
    for name in variables or ():
        if name not in experiment.steady_state:
            remedy = suggestion(name, experiment.steady_state)
            raise InputError("unknown-name", f"The result has no variable '{name}'.", remedy)
    return _paths(experiment, variables) if experiment.paths else _deviations(experiment, variables)


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _paths(experiment: ExperimentResult, variables: Sequence[str] | None) -> Figure:
    gaps = {name: path - experiment.steady_state[name] for name, path in experiment.paths.items()}
    moving = [name for name, gap in gaps.items() if np.abs(gap).max() > 1e-10]
    moving += [name for name, x in experiment.steady_state.items() if x != experiment.initial_steady_state[name]]
    names = list(variables or [name for name in gaps if name in moving] or gaps)[:_MOST_PANELS]
    periods = _periods_shown([gaps[name] for name in names if name in moving], len(gaps[names[0]]))

    columns = min(len(names), max(3, math.ceil(math.sqrt(len(names)))))
    rows = math.ceil(len(names) / columns)
    width, height = max(2.7 * columns, 6.5), 1.9 * rows + 0.9
    figure = Figure(figsize=(width, height))
    # Fixed margins: a layout engine would take longer than solving the model.
    margins = {"left": 0.75 / width, "right": 1 - 0.2 / width, "top": 1 - 0.9 / height, "bottom": 0.6 / height}
    cells = figure.add_gridspec(rows, columns, wspace=0.38, hspace=0.5, **margins)
    for index, name in enumerate(names):
        axes = figure.add_subplot(cells[index])
        level = experiment.initial_steady_state[name]
        shown = experiment.paths[name][:periods] - level if name in moving else np.zeros(periods)
        axes.axhline(0.0, color="0.7", linewidth=0.7)
        axes.plot(shown, color=_COLOUR, linewidth=1.5, marker="." if periods < 3 else "")
        axes.set_title(f"{name}  (from {level:.4g})", fontsize=9, parse_math=False, loc="right", y=1.0)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
        axes.yaxis.get_offset_text().set_fontsize(8)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    title = f"{experiment.name}: deviations from the steady state, in each variable's own units"
    figure.suptitle(title, fontsize=11, parse_math=False, y=1 - 0.15 / height)
    figure.supxlabel("period", fontsize=9, y=0.1 / height)
    return figure


def _periods_shown(gaps: list[np.ndarray], length: int) -> int:
    """Until the median response has fallen below 2% of its peak: a long tail would squeeze the rest."""
    lasts = [np.flatnonzero(np.abs(gap) >= 0.02 * np.abs(gap).max())[-1] for gap in gaps]
    return min(length, max(20, int(1.2 * np.median(lasts)) + 1)) if lasts else min(length, 20)


def _deviations(experiment: ExperimentResult, variables: Sequence[str] | None) -> Figure:
    moments = experiment.moments
    names = list(variables or moments["std"])[:_MOST_PANELS]
    std, left = np.array([moments["std"][name] for name in names]), np.zeros(len(names))
    labels = [name if np.isfinite(value) else f"{name} (unit root)" for name, value in zip(names, std)]
    shocks = list(moments["variance_decomposition"][names[0]])
    before, after = 0.3 + _inches(labels), 0.8 + _inches(shocks)
    width, height = before + 6 + after, 1.2 + max(0.28 * len(names), 0.22 * len(shocks))
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(left=before / width, right=1 - after / width, top=1 - 0.5 / height, bottom=0.5 / height)
    axes = figure.add_subplot()
    for shock in shocks:
        part = np.nan_to_num(std * [moments["variance_decomposition"][name][shock] for name in names])
        axes.barh(np.arange(len(names)), part, left=left, label=shock.lstrip("_"))
        left += part
    axes.set_yticks(np.arange(len(names)), labels, parse_math=False)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{experiment.name}: standard deviations, split by shares of variance"
    figure.suptitle(title, fontsize=11, parse_math=False, y=1 - 0.15 / height)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _inches(labels: Sequence[str]) -> float:
    """Room for the longest label, in the default font."""
    return 0.1 * max(map(len, labels), default=0)
