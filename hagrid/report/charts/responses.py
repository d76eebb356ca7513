"""Charts of experiments: their paths, alone or overlaid, and their moments and details."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, suggestion
from hagrid.report.charts.records import MOST_PLOTS, Chart, Clock, Plot, Series
from hagrid.report.sameness import NO_CHANGE, tidy
from hagrid.results.origin import Origin
from hagrid.results.records import ExperimentRecord, ResultRecord
from hagrid.results.tables import Table, detail_tables

_MOST_OVERLAID = 7
# A shorter table of details gets no chart.
_FEWEST_POINTS = 9
_FEWEST_PERIODS = 21
# Below this share of its peak, a response cannot be told from the axis.
_DIED_OUT = 0.02
# A shock's path comes out of each method's own solve, so the same shock agrees to this share, or near zero this size.
_SAME_SHOCK_SHARE, _SAME_SHOCK_SIZE = 1e-6, 1e-12
_CAPTIONS = {
    "risk": "The effect of risk alone, if no shock is drawn.",
    "impact_by_wealth": "The change in period 0, in equal groups from the poorest up.",
    "holdings_by_wealth": "Mean holdings, in equal groups from the poorest up.",
    "standard_error": "The sampling error of each response.",
}


def main_chart(experiment: ExperimentRecord, variables: Sequence[str] | None = None) -> Chart | None:
    if experiment.paths:
        return paths_chart({experiment.name: experiment}, variables, experiment.name)
    if "std" in experiment.moments:
        return _deviations_chart(experiment, variables)
    return next(iter(detail_charts(experiment)), None)


def _chosen(variables: Sequence[str] | None, known: Collection[str]) -> list[str]:
    names = [variables] if isinstance(variables, str) else list(variables or ())
    for name in names:
        if name not in known:
            raise InputError("unknown-name", f"The result has no variable '{name}'.", suggestion(str(name), known))
    return names


def paths_chart(experiments: Mapping[str, ExperimentRecord], variables: Sequence[str] | None, title: str) -> Chart:
    """A plot for each variable that moves, with a line for each experiment, measured from its own start."""
    every = list(experiments.values())
    gaps = [{name: _still(x - each.initial_steady_state[name]) for name, x in each.paths.items()} for each in every]
    known = dict.fromkeys(name for each in gaps for name in each)
    moving = [name for name in known if any(name in each and each[name].any() for each in gaps)]
    names = _chosen(variables, known) or (moving or list(known))[:MOST_PLOTS]
    clocks = [Clock(each.time_step) for each in every]
    horizon = max(_horizon([x for x in every if x.time_step == clock.step], names) for clock in set(clocks))
    dates = [clock.dates(round(horizon / (clock.step or 1))) for clock in clocks]
    x_label = " or ".join(dict.fromkeys(clock.label for clock in clocks))

    def plot(name: str) -> Plot:
        found = {key: each[name][: len(dates[key])] for key, each in enumerate(gaps) if name in each}
        levels = {f"{tidy(every[key].initial_steady_state[name]):.4g}" for key in found}
        note = f"from {levels.pop()}" if len(levels) == 1 else "own starts"
        return Plot(name, [Series(key, dates[key][: len(y)], y) for key, y in found.items()], note, x_label)

    caption = "Deviations from the initial steady state, in each variable's own units."
    if not variables and len(names) < len(moving):
        caption += f" The first {len(names)} of {len(moving)} that move."
    return Chart(title, caption, [plot(name) for name in names], list(experiments) if len(every) > 1 else ())


def _horizon(experiments: Sequence[ExperimentRecord], names: Sequence[str]) -> float:
    """How long to show these paths for, which have one time step."""
    tails = (x.paths[name] - _end(x, name) for x in experiments for name in names if name in x.paths)
    return _periods_shown(tails) * (experiments[0].time_step or 1)


def _end(experiment: ExperimentRecord, name: str) -> float:
    """With risk, a path at second order settles beside the steady state."""
    risk = experiment.details.get("risk", {}).get(name) if experiment.kind == "path" else None
    return experiment.steady_state[name] + (0.0 if risk is None else float(risk[-1]))


def _still(gap: Array) -> Array:
    return np.zeros_like(gap) if np.all(np.abs(gap) <= NO_CHANGE) else gap


def _periods_shown(tails: Iterable[Array]) -> int:
    """A fifth more than the median response takes to die out: a long tail would squeeze the rest."""
    last_periods = []
    for tail in tails:
        size = np.abs(np.nan_to_num(tail))
        if size.max() > NO_CHANGE:
            last_periods.append(np.flatnonzero(size >= _DIED_OUT * size.max())[-1])
    if not last_periods:
        return _FEWEST_PERIODS
    return max(_FEWEST_PERIODS, int(1.2 * np.median(last_periods)) + 1)


def curvature_chart(experiment: ExperimentRecord) -> Chart | None:
    moving = [(name, path) for name, path in experiment.curvature.items() if _still(path).any()][:MOST_PLOTS]
    periods = _periods_shown(path for _, path in moving)
    clock = Clock(experiment.time_step)
    plots = [Plot(name, [Series(0, clock.dates(len(y))[:periods], y[:periods])], "", clock.label) for name, y in moving]
    caption = "The second derivative of each path in the size of the shock."
    return Chart(f"{experiment.name}: curvature", caption, plots) if plots else None


def _deviations_chart(experiment: ExperimentRecord, variables: Sequence[str] | None) -> Chart:
    std = experiment.moments["std"]
    shares = experiment.moments.get("variance_decomposition", {})
    shocks = list(next(iter(shares.values()), ()))
    # Shocks of unit variance would dwarf the rest.
    names = _chosen(variables, std) or [name for name in std if name not in shocks][:MOST_PLOTS]
    parts = [[shares[name][shock] for name in names] for shock in shocks] or [[1.0] * len(names)]
    sizes = np.array([std[name] for name in names])
    places = np.arange(len(names))
    series = [Series(key, places, np.nan_to_num(sizes * part)) for key, part in enumerate(parts)]
    labels = [name if np.isfinite(size) else f"{name} (unit root)" for name, size in zip(names, sizes)]
    caption = "Standard deviations" + (", split by the shocks' shares of variance." if len(shocks) > 1 else ".")
    return Chart(experiment.name, caption, [Plot("", series, bars=labels)], shocks if len(shocks) > 1 else ())


def gains_chart(experiment: ExperimentRecord) -> Chart:
    rows = [("all", experiment.details), *experiment.details.get("groups", {}).items()]
    gains = 100 * np.array([row["equivalent"] for _, row in rows], dtype=float)
    labels = [name if np.isfinite(gain) else f"{name} (none)" for (name, _), gain in zip(rows, gains)]
    plot = Plot("", [Series(0, np.arange(len(rows)), np.nan_to_num(gains))], bars=labels)
    return Chart(f"{experiment.name}: who gains", "Each group's utilitarian equivalent, in percent.", [plot])


def detail_charts(experiment: ExperimentRecord) -> list[Chart]:
    """One for each long table of numbers, with its columns against its rows."""
    return [chart for table in detail_tables(experiment) if (chart := _table_chart(experiment.name, table))]


def _table_chart(name: str, table: Table) -> Chart | None:
    if len(table.labels) < _FEWEST_POINTS or any(isinstance(label, str) for label in table.labels):
        return None
    columns = {
        title: np.array(column, dtype=float)
        for title, column in table.columns.items()
        if not any(isinstance(cell, str | bool) for cell in column) and any(column)
    }
    count = _periods_shown(y - y[-1] for y in columns.values()) if table.heading == "period" else len(table.labels)
    x = np.array(table.labels[:count], dtype=float)
    plots = [Plot(title, [Series(0, x, y[:count])], "", table.heading, from_zero=False) for title, y in columns.items()]
    caption = _CAPTIONS.get(table.title.partition(".")[0], "")
    return Chart(f"{name}: {table.title}", caption, plots[:MOST_PLOTS]) if plots else None


def overlays(result: ResultRecord) -> list[list[ExperimentRecord]]:
    """Group the paths that meet the same shock under another policy, commitment or method."""
    groups: list[list[ExperimentRecord]] = []
    for each in result.values():
        if not each.paths or each.kind == "welfare":
            continue
        fitting = [group for group in groups if all(_are_variants(each, other, result._origin) for other in group)]
        if fitting and len(fitting[0]) < _MOST_OVERLAID:
            fitting[0].append(each)
        else:
            groups.append([each])
    return groups


def _are_variants(first: ExperimentRecord, second: ExperimentRecord, origin: Origin | None) -> bool:
    # Two commands of a script can differ in ways that their results do not show. Impulse responses start alike.
    starts_alike = first.kind == second.kind == "irf" and first.steady_state == second.steady_state
    is_run_alike = (first.policy, first.commitment, first.method) == (second.policy, second.commitment, second.method)
    if not origin or (is_run_alike and not starts_alike):
        return False
    if origin.changes.get(first.name, "") != origin.changes.get(second.name, ""):
        return False
    for name in (name for name in origin.shocks if name in first.paths and name in second.paths):
        one, other = (each.paths[name] - each.initial_steady_state[name] for each in (first, second))
        if not np.allclose(one[: len(other)], other[: len(one)], rtol=_SAME_SHOCK_SHARE, atol=_SAME_SHOCK_SIZE):
            return False
    return True
