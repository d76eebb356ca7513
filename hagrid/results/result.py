"""What solving a model gives."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, listing, suggestion
from hagrid.numerics.guard import guarded_numerics
from hagrid.panels import Panel

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from hagrid.results.distribution import Distribution
    from hagrid.results.origin import Origin


class Panels(Mapping[str, Panel]):
    """Each block's individual results, which are large, and so are computed when first asked for."""

    def __init__(self, sources: Mapping[str, Panel | Callable[[], Panel]], time_step: float | None = None) -> None:
        self._sources, self.time_step = dict(sources), time_step

    def __getitem__(self, block: str) -> Panel:
        source = self._sources[block]
        with guarded_numerics():
            self._sources[block] = panel = source if isinstance(source, Panel) else source()
        return panel

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __contains__(self, block: object) -> bool:
        return block in self._sources

    def __reduce__(self) -> tuple[Any, ...]:
        """A result can be sent to another process, and the solver that computes its panels cannot."""
        return Panels, (dict(self), self.time_step)

    def dataset(self, block: str) -> xarray.Dataset:
        import xarray

        data = xarray.Dataset(self[block].arrays, self[block].axes)
        if "period" in data.sizes:
            data = data.assign_coords(period=range(data.sizes["period"]))
            if self.time_step and "time" not in data:
                data = data.assign_coords(time=data["period"] * self.time_step)
        return data


class _WithAgents:
    _panels: Panels

    @property
    def agents(self) -> dict[str, xarray.Dataset]:
        """For each agents block, its distribution and policies: in the steady state, or at every date."""
        return {block: self._panels.dataset(block) for block in self._panels}

    def distribution(self, block: str) -> Distribution:
        """Means, quantiles and inequality in one agents block."""
        from hagrid.results.distribution import Distribution

        if block not in self._panels:
            remedy = suggestion(block, self._panels, f"It has: {listing(self._panels) or 'none'}.")
            raise InputError("unknown-name", f"The result has no distribution of '{block}'.", remedy)
        return Distribution(self._panels, block)


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentResult(_WithAgents):
    """One experiment. `paths` are levels from period 0, and tend to `steady_state`.

    The economy rests in `initial_steady_state` before period 0; the two differ only after a
    permanent change. `determinacy` holds the verdict and its evidence. `curvature` is the second
    derivative of each path in the size of the shock. `details` holds whatever else the method
    reports, as nested dicts of numbers, lists, texts and booleans. In continuous time, `time_step` is
    the length of a period.
    """

    name: str
    kind: str
    policy: str | None
    method: str
    commitment: str | None
    determinacy: dict[str, str]
    steady_state: dict[str, float]
    initial_steady_state: dict[str, float]
    paths: dict[str, Array]
    moments: dict[str, Any]
    _panels: Panels
    curvature: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    time_step: float | None = None

    def to_pandas(self) -> pandas.DataFrame:
        """Paths, with a row for each period; or moments, with a row for each variable."""
        from hagrid.results.frames import experiment_frame

        return experiment_frame(self)

    def to_xarray(self) -> xarray.Dataset:
        """Each path along `period`; or each table of moments, along `variable` and its own second axis."""
        from hagrid.results.frames import experiment_dataset

        return experiment_dataset(self)

    def plot(self, variables: Sequence[str] | None = None) -> Figure:
        """A panel for each variable, or the standard deviations as bars."""
        from hagrid.results.charts.figure import to_figure
        from hagrid.results.charts.responses import main_chart

        return to_figure(main_chart(self, variables))

    def _repr_html_(self) -> str:
        from hagrid.results.report.page import in_notebook

        return in_notebook(self)

    def __repr__(self) -> str:
        return f"<hagrid {self.kind} '{self.name}'>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(_WithAgents, Mapping[str, ExperimentResult]):
    """A solved model: its steady state under the default policy, and its experiments by name.

    `calibration` tells how well the targets are met, and is empty if there are none. `error` is None
    unless some experiments failed, and is then as in the JSON.
    """

    parameters: dict[str, float]
    steady_state: dict[str, float]
    determinacy: dict[str, str] | None
    warnings: list[Notice]
    seconds: dict[str, float]
    _experiments: dict[str, ExperimentResult]
    _panels: Panels
    error: dict[str, Any] | None = None
    calibration: dict[str, Any] = field(default_factory=dict)
    _origin: Origin | None = None
    # The files that the model was read from, which saving must not replace. They are not saved.
    _inputs: tuple[Path, ...] = ()

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> ExperimentResult:
        if name not in self._experiments:
            hint = suggestion(str(name), self, f"It has: {listing(self) or 'none'}.")
            raise KeyError(f"The result has no experiment '{name}'. {hint}")
        return self._experiments[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._experiments)

    def __len__(self) -> int:
        return len(self._experiments)

    def __bool__(self) -> bool:
        return True

    def to_dict(self) -> dict[str, Any]:
        """What `hagrid solve --json` prints. A number that does not exist is None."""
        from hagrid.results.as_json import to_record

        return to_record(self)

    def to_pandas(self) -> pandas.DataFrame:
        """The paths of every experiment that has some, with a row for each experiment and period."""
        from hagrid.results.frames import result_frame

        return result_frame(self)

    def to_xarray(self) -> xarray.Dataset:
        """Each variable's paths, along `experiment` and `period`. NaN stands past a shorter horizon."""
        from hagrid.results.frames import result_dataset

        return result_dataset(self)

    def plot(self, variables: Sequence[str] | None = None) -> Figure:
        """The paths of every experiment, overlaid."""
        from hagrid.results.overlay import plot

        return plot(self, variables)

    def _repr_html_(self) -> str:
        from hagrid.results.report.page import in_notebook

        return in_notebook(self)

    def save(self, folder: str | os.PathLike[str], *, agents: bool = True) -> None:
        """Write the data that `open_result` reads, and report.html with its figures and tables.

        `agents=False` leaves out distributions and policies, which are large, and their figures.
        """
        from hagrid.results.storage import save

        save(self if agents else without_agents(self), Path(folder))

    def __repr__(self) -> str:
        from hagrid.results.summary import summarise

        return summarise(self)


def without_agents(result: Result) -> Result:
    """Panels are computed when they are first read, so this saves time too."""
    experiments = {name: replace(each, _panels=Panels({})) for name, each in result.items()}
    return replace(result, _experiments=experiments, _panels=Panels({}))
