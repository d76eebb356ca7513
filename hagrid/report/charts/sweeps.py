"""A batch's outcomes against a parameter."""

from collections.abc import Mapping, Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.report.charts.records import Chart, Plot, Series

_MOST_LINES = 12


def sweep_chart(
    columns: Mapping[str, Array], solved: Array, parameter: str, others: Sequence[str], outcomes: Sequence[str]
) -> Chart:
    """Each column has an entry for each case. `others` are the other parameters that vary.

    Cases that differ in `parameter` alone are joined by a line, which breaks where one failed.
    """
    x = columns[parameter]
    lines = _lines(x, {name: columns[name] for name in others})
    crosses = x[~solved & np.isfinite(x)].tolist()

    def plot(name: str) -> Plot:
        y = np.where(solved, columns[name], np.nan)
        series = [Series(key, x[members], y[members], dotted=True) for key, members in enumerate(lines.values())]
        scatter = [Series(0, x, y, dotted=True, joined=False)]
        return Plot(name, series or scatter, "", parameter, from_zero=False, crosses=crosses)

    caption = "A cross marks a case that was not solved." if crosses else ""
    return Chart(f"Outcomes against {parameter}", caption, list(map(plot, outcomes)), list(filter(None, lines)))


def _lines(x: Array, others: dict[str, Array]) -> dict[str, Array]:
    """For each setting of the other parameters, its cases from left to right. Nothing if that would be a tangle."""
    groups: dict[str, list[int]] = {}
    for index in np.argsort(x, kind="stable"):
        if np.isfinite([x[index], *(column[index] for column in others.values())]).all():
            label = ", ".join(f"{name} = {column[index]:.6g}" for name, column in others.items())
            groups.setdefault(label, []).append(int(index))
    if len(groups) > _MOST_LINES or all(len(members) == 1 for members in groups.values()):
        return {}
    order = sorted(groups, key=lambda label: [column[groups[label][0]] for column in others.values()])
    return {label: np.array(groups[label]) for label in order}
