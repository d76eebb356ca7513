"""Statistics of a distribution of agents."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from hagrid import statistics
from hagrid.arrays import Array
from hagrid.errors import InputError, suggestion
from hagrid.results.frames import agents_dataset
from hagrid.results.records import Panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Distribution:
    """Each method takes the name of an array or an axis of the block's Dataset, or a DataArray made from them.

    `by` names axes to keep, which gives a figure for each group. The answer is a number, or a
    DataArray over the periods and groups.
    """

    def __init__(self, panels: Panels, block: str) -> None:
        self._data = agents_dataset(panels, block)
        self._block = block
        self._panel = panels[block]
        self._time_step = panels.time_step

    def plot(self) -> Figure:
        """The stationary distribution over each state; or along a path, its change since period 0."""
        from hagrid.report.charts.agents import stationary_chart, transition_chart
        from hagrid.report.charts.figure import to_figure
        from hagrid.report.charts.records import Clock

        if "period" in self._data["mass"].dims:
            return to_figure(transition_chart(self._block, self._panel, None, Clock(self._time_step)))
        return to_figure(stationary_chart(self._block, self._panel))

    def __repr__(self) -> str:
        return f"<hagrid distribution of '{self._block}' over {', '.join(map(str, self._data['mass'].dims))}>"

    def mean(self, of: str | xarray.DataArray, *, by: str | Sequence[str] = ()) -> Any:
        return self._statistic(of, by, statistics.mean)

    def quantile(self, of: str | xarray.DataArray, share: float, *, by: str | Sequence[str] = ()) -> Any:
        """The least value at or below which this share of the mass lies."""
        _check_share(share)
        return self._statistic(of, by, partial(statistics.quantile, share=share))

    def gini(self, of: str | xarray.DataArray, *, by: str | Sequence[str] = ()) -> Any:
        """The mean absolute difference between two agents, over twice the mean."""
        return self._statistic(of, by, statistics.gini)

    def top_share(self, of: str | xarray.DataArray, share: float, *, by: str | Sequence[str] = ()) -> Any:
        """The part of the total that is held by this share of agents, counted from the top."""
        _check_share(share)
        return self._statistic(of, by, partial(statistics.top_share, share=share))

    def _statistic(
        self, of: str | xarray.DataArray, by: str | Sequence[str], function: Callable[[Array, Array], Array]
    ) -> Any:
        """`function` gets each group's values in rising order, and their masses, which sum to 1."""
        mass = self._data["mass"]
        groups = [by] if isinstance(by, str) else list(by)
        _check_name(of, self._data.variables)
        for group in groups:
            _check_name(group, mass.dims)
        over = [axis for axis in mass.dims if axis not in ("period", *groups)]

        def reduce(x: Array, weights: Array) -> Array:
            """xarray puts the axes in `over` last, and they are made one."""
            x, weights = (a.reshape(*a.shape[: a.ndim - len(over)], -1) for a in (x, weights))
            with np.errstate(all="ignore"):
                return function(*statistics.ranked(x, weights))

        values = (self._data[of] if isinstance(of, str) else of) * xarray.ones_like(mass)
        result = xarray.apply_ufunc(reduce, values.transpose(*mass.dims), mass, input_core_dims=[over, over])
        return float(result) if result.ndim == 0 else result


def _check_name(name: str | xarray.DataArray, known: Collection[Hashable]) -> None:
    if isinstance(name, str) and name not in known:
        names = [str(each) for each in known]
        remedy = suggestion(name, names, f"Choose from: {', '.join(names)}.")
        raise InputError("unknown-name", f"The distribution has no '{name}' to use here.", remedy)


def _check_share(share: float) -> None:
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError("bad-number", f"A share cannot be {share}.", "Give one number between 0 and 1: 0.1 for 10%.")
