"""Results as users hold them: the records, with methods that tabulate, draw and save them.

Each method imports what it needs, so that a solve waits for no plotting or table library.
"""

from __future__ import annotations

import os
from collections.abc import ItemsView, Iterable, Mapping, Sequence, ValuesView
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hagrid.errors import InputError, listing, suggestion
from hagrid.results import as_json
from hagrid.results.records import ExperimentRecord, Panels, ResultRecord, without_agents

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from hagrid.api.distribution import Distribution


class _WithAgents:
    _panels: Panels

    @property
    def agents(self) -> dict[str, xarray.Dataset]:
        """For each agents block, its distribution and policies: in the steady state, or at every date."""
        from hagrid.results.frames import agents_dataset

        return {block: agents_dataset(self._panels, block) for block in self._panels}

    def distribution(self, block: str) -> Distribution:
        """Means, quantiles and inequality in one agents block."""
        from hagrid.api.distribution import Distribution

        if block not in self._panels:
            remedy = suggestion(block, self._panels, f"It has: {listing(self._panels) or 'none'}.")
            raise InputError("unknown-name", f"The result has no distribution of '{block}'.", remedy)
        return Distribution(self._panels, block)


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentResult(ExperimentRecord, _WithAgents):
    """One experiment. `paths` are levels from period 0, and tend to `steady_state`.

    The economy rests in `initial_steady_state` before period 0; the two differ only after a
    permanent change. `determinacy` holds the verdict and its evidence. `curvature` is the second
    derivative of each path in the size of the shock. `details` holds whatever else the method
    reports, as nested dicts of numbers, lists, texts and booleans. In continuous time, `time_step` is
    the length of a period.
    """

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
        from hagrid.report.charts.figure import to_figure
        from hagrid.report.charts.responses import main_chart

        return to_figure(main_chart(self, variables))

    def _repr_html_(self) -> str:
        from hagrid.report.page import in_notebook

        return in_notebook(self)

    def __repr__(self) -> str:
        return f"<hagrid {self.kind} '{self.name}'>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultRecord, _WithAgents):
    """A solved model: its steady state under the default policy, and its experiments by name.

    `calibration` tells how well the targets are met, and is empty if there are none. `error` is None
    unless some experiments failed, and is then as in the JSON.
    """

    if TYPE_CHECKING:
        # Its experiments are of the public class too.
        def __getitem__(self, name: str) -> ExperimentResult: ...
        def get(self, name: str, default: Any = None) -> ExperimentResult | Any: ...
        def values(self) -> ValuesView[ExperimentResult]: ...
        def items(self) -> ItemsView[str, ExperimentResult]: ...

    def to_dict(self) -> dict[str, Any]:
        """What `hagrid solve --json` prints. A number that does not exist is None."""
        return as_json.to_dict(self)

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
        return plot([self], variables)

    def _repr_html_(self) -> str:
        from hagrid.report.page import in_notebook

        return in_notebook(self)

    def save(self, folder: str | os.PathLike[str], *, agents: bool = True) -> None:
        """Write the data that `open_result` reads, and report.html with its figures and tables.

        `agents=False` leaves out distributions and policies, which are large, and their figures.
        """
        from hagrid.report.files import report_files
        from hagrid.results import storage

        saved = self if agents else without_agents(self)
        storage.save(saved, Path(folder), report_files(saved))

    def __repr__(self) -> str:
        from hagrid.report.summary import summarise

        return summarise(self)


def result_of(record: ResultRecord) -> Result:
    """The same data, in the public classes."""
    experiments = {name: ExperimentResult(**vars(each)) for name, each in record.items()}
    return Result(**vars(replace(record, _experiments=experiments)))


def open_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or `hagrid solve` wrote, in this release or any earlier one."""
    from hagrid.results import storage

    return result_of(storage.read(Path(folder)))


def plot(
    results: Mapping[str, Result | ExperimentResult] | Iterable[Result | ExperimentResult],
    variables: Sequence[str] | None = None,
    *,
    experiment: str | None = None,
) -> Figure:
    """Overlay the paths of several results or experiments, each measured from its own steady state.

    The keys of a mapping are the legend's labels. Of a Result, `experiment` is drawn, or else all its paths.
    """
    from hagrid.report.charts.figure import to_figure
    from hagrid.report.charts.overlay import overlay_chart

    return to_figure(overlay_chart(results, variables, experiment))
