"""Charts of an agents block: its distribution and policies, in the steady state and along a path."""

from collections.abc import Sequence

import numpy as np

from hagrid import statistics
from hagrid.arrays import Array
from hagrid.panels import Panel
from hagrid.report.charts.records import MOST_PLOTS, Chart, Clock, Plot, Series
from hagrid.report.sameness import NO_CHANGE

_BINS = 40
# Grids reach far beyond where anyone is, so the thinnest end of each is left out.
_TOP_TAIL, _BOTTOM_TAIL = 0.005, 0.0001
# A point with less mass is within the distribution's tolerance of having nobody, and a mean over it is noise.
_NOBODY = 1e-10
# A cumulative share adds up the errors of many points, so it needs a larger change than a level does to have moved.
_NO_CHANGE_OF_SHARE = 10 * NO_CHANGE


def states_of(panel: Panel) -> list[str]:
    """The axes that are grids. The others hold exogenous states, or merely number the agents of a cloud."""
    if "mass" not in panel.arrays:
        return []
    axes = [axis for axis in panel.arrays["mass"][0] if axis in panel.axes]
    lagged = [axis for axis in axes if axis.endswith("(-1)")]
    # In continuous time a state has no lag, and is the last axis.
    return axes[-1:] if not lagged and "density" in panel.arrays else lagged


def policies_of(panel: Panel) -> list[str]:
    """The arrays with a value at every point of the distribution."""
    if "mass" not in panel.arrays:
        return []
    axes, _ = panel.arrays["mass"]
    return [name for name, (own, _) in panel.arrays.items() if own == axes and name not in ("mass", "density")]


def _marginal(panel: Panel, kept: Sequence[str], array: Array | None = None) -> Array:
    """The mass, or mass times `array`, summed over all axes but those `kept`, which come in that order."""
    axes, mass = panel.arrays["mass"]
    others = tuple(index for index, axis in enumerate(axes) if axis not in kept)
    summed = (mass if array is None else np.where(mass > 0, mass * array, 0.0)).sum(axis=others)
    return np.asarray(summed.transpose([sorted(kept, key=axes.index).index(axis) for axis in kept]))


def _inhabited(mass: Array) -> slice:
    """The nodes between the two tails, and one more on either side."""
    below = np.cumsum(mass) / mass.sum()
    first, last = np.searchsorted(below, [_BOTTOM_TAIL, 1 - _TOP_TAIL]).tolist()
    return slice(max(0, first - 1), last + 2)


def stationary_chart(block: str, panel: Panel) -> Chart | None:
    if not states_of(panel):
        return _cloud_chart(block, panel)
    plots = [plot for state in states_of(panel) for plot in _distribution(panel, state)]
    caption = f"The stationary distribution, without its top {_TOP_TAIL:.1%}."
    return Chart(f"{block}: distribution", caption, plots) if plots else None


def _cloud_chart(block: str, panel: Panel) -> Chart | None:
    plots = []
    for name in policies_of(panel)[:MOST_PLOTS]:
        values, mass = statistics.ranked(panel.arrays[name][1].ravel(), panel.arrays["mass"][1].ravel())
        steps = np.repeat(values, 2), np.repeat(np.r_[0.0, np.cumsum(mass)], 2)[1:-1]
        plots.append(Plot(name, [Series(0, *steps)], "", name))
    return Chart(f"{block}: distribution", "The share of agents at or below each value.", plots) if plots else None


def _quantile_chart(title: str, panel: Panel, clock: Clock) -> Chart | None:
    shares = (0.1, 0.5, 0.9)
    _, mass = panel.arrays["mass"]
    periods = len(mass)
    plots = []
    for name in policies_of(panel)[:MOST_PLOTS]:
        _, policy = panel.arrays[name]
        values, weights = statistics.ranked(policy.reshape(periods, -1), mass.reshape(periods, -1))
        quantiles = [statistics.quantile(values, weights, share) for share in shares]
        series = [Series(key, clock.dates(periods), path) for key, path in enumerate(quantiles)]
        if any(np.ptp(each.y) > NO_CHANGE for each in series):
            plots.append(Plot(name, series, "", clock.label, from_zero=False))
    legend = [f"{share:.0%}" for share in shares]
    return Chart(f"{title}: distribution", "Quantiles over time.", plots, legend) if plots else None


def _distribution(panel: Panel, state: str) -> list[Plot]:
    mass = _marginal(panel, [state])
    name = state.removesuffix("(-1)")
    shown = _inhabited(mass)
    nodes, below = panel.axes[state][shown], np.cumsum(mass)[shown]
    if "density" in panel.arrays and panel.arrays["density"][0] == (state,):
        first = Plot("density", [Series(0, nodes, panel.arrays["density"][1][shown])], "", name)
    else:
        # Equal bins, since cells differ in width and a bound holds a point of mass.
        edges = np.linspace(nodes[0], nodes[-1], min(_BINS, len(nodes)) + 1)
        shares = np.diff(np.r_[0.0, np.interp(edges[1:], nodes, below)])
        first = Plot("share in each bin", [Series(0, np.repeat(edges, 2)[1:-1], np.repeat(shares, 2))], "", name)
    return [first, Plot("share at or below", [Series(0, nodes, below)], "", name)]


def policy_chart(block: str, panel: Panel) -> Chart | None:
    """At the lowest, a middle and the highest value of the first exogenous state, averaged over any others."""
    states = states_of(panel)
    if not states or not policies_of(panel):
        return None
    axes = panel.arrays["mass"][0]
    groups = [axis for axis in axes if axis not in states and axis in panel.axes][:1]
    count = len(panel.axes[groups[0]]) if groups else 1
    rows = sorted({0, count // 2, count - 1})
    plots = []
    for state in states:
        kept = [*groups, state]
        shown = _inhabited(_marginal(panel, [state]))
        for name in policies_of(panel):
            array = panel.arrays[name][1]
            if len(kept) == len(axes):
                table = array.transpose([axes.index(axis) for axis in kept])
            else:
                mass = _marginal(panel, kept)
                table = _marginal(panel, kept, array) / np.where(mass > _NOBODY, mass, np.nan)
            nodes = panel.axes[state][shown]
            table = table.reshape(count, -1)[:, shown]
            series = [Series(key, nodes, table[row]) for key, row in enumerate(rows)]
            plots.append(Plot(name, series, "", state, from_zero=False))
    caption = "Policy functions in the steady state."
    if len(groups) + 1 < len(axes):
        caption += " Each point is the mean over the agents there, whatever their other states."
    legend = [f"{group} = {_label(panel.axes[group][row])}" for group in groups for row in rows]
    return Chart(f"{block}: policies", caption, plots[:MOST_PLOTS], legend)


def _label(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def transition_chart(title: str, panel: Panel, stationary: Panel | None, clock: Clock) -> Chart | None:
    """How the distribution has moved at a few dates. `stationary` is where it started, if that is known."""
    if "mass" not in panel.arrays or panel.arrays["mass"][0][0] != "period":
        return None
    if not states_of(panel):
        return _quantile_chart(title, panel, clock)
    plots = []
    dates: list[int] = []
    for state in states_of(panel):
        below = np.cumsum(_marginal(panel, ["period", state]), axis=1)
        start = np.cumsum(_marginal(stationary, [state])) if stationary else below[0]
        moves = below - start
        if np.abs(moves).max() > _NO_CHANGE_OF_SHARE:
            peak = max(4, int(np.abs(moves).max(axis=1).argmax()))
            dates = dates or sorted({min(date, len(below) - 1) for date in (1, peak, 3 * peak)})
            shown = _inhabited(np.diff(start, prepend=0.0))
            series = [Series(key, panel.axes[state][shown], moves[date, shown]) for key, date in enumerate(dates)]
            ranked = [each._replace(x=100 * start[shown]) for each in series]
            name = state.removesuffix("(-1)")
            plots += [Plot(f"by level of {name}", series, "", name), Plot("by its rank", ranked, "", "percentile")]
    since = "the steady state" if stationary else f"{clock.label} 0"
    caption = f"The change in the share of agents at or below each level, since {since}."
    legend = [f"{clock.label} {date * (clock.step or 1):.4g}" for date in dates]
    return Chart(f"{title}: distribution", caption, plots, legend) if plots else None


def channel_chart(title: str, panel: Panel, periods: int, clock: Clock) -> Chart | None:
    plots = []
    for name, (axes, split) in panel.arrays.items():
        if axes == ("period", "channel"):
            series = [Series(key, clock.dates(len(y)), y) for key, y in enumerate(split[:periods].T)]
            plots.append(Plot(name.removesuffix("_by_channel"), series, "", clock.label))
    if not plots:
        return None
    caption = "Each sum's response, split by the aggregate through which it reaches the agents."
    return Chart(f"{title}: channels", caption, plots[:MOST_PLOTS], list(map(str, panel.axes["channel"])))


def have_one_grid(first: Panel, second: Panel) -> bool:
    states = states_of(first)
    return states == states_of(second) and all(np.array_equal(first.axes[x], second.axes[x]) for x in states)
