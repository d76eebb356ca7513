"""A batch as one table, with a row for each case."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.batches.case import Case, read_case
from hagrid.batches.settings import varied
from hagrid.batches.store import CSV, XLSX, Store, folder_of
from hagrid.errors import InputError, printable, suggestion
from hagrid.files import write_whole
from hagrid.report.charts.layout import draw_page, draw_plot
from hagrid.report.charts.records import Chart
from hagrid.report.charts.sweeps import sweep_chart
from hagrid.report.charts.writers import to_pdf, to_png
from hagrid.report.sameness import NO_CHANGE, SAME_SHARE
from hagrid.report.text import aligned, shown
from hagrid.results.tables import free_name
from hagrid.tables.writing import MOST_EXCEL_COLUMNS, to_csv, to_xlsx

_MOST_FIGURES = 12
_MOST_PANELS = 16
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 16, 6
# In characters: a case's name, and a whole line.
_PREVIEW_NAME, _PREVIEW_WIDTH = 32, 100


def _numbers(case: Case) -> dict[str, float]:
    return case.parameters | case.steady_state | case.set | case.outcomes


def shortened(name: str) -> str:
    return printable(name if len(name) <= _PREVIEW_NAME else f"{name[: _PREVIEW_NAME - 3]}...")


class Summary:
    """Holds each column's range, and reads the cases again for their rows."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.varied = varied([values for _, values in store.settings])
        self._ranges: dict[str, tuple[float, float]] = dict.fromkeys(self.varied, (math.inf, -math.inf))
        for case in self._cases():
            for name, x in _numbers(case).items():
                low, high = self._ranges.get(name, (math.inf, -math.inf))
                self._ranges[name] = (min(low, x), max(high, x)) if case.status == "ok" else (low, high)

    def _cases(self) -> Iterator[Case]:
        return (read_case(self._store, setting) for setting in self._store.settings)

    def rows(self) -> Iterator[list[Any]]:
        """The header comes first. Where the model has a name such as `status`, ours gets an underscore."""
        wishes = "name", "status", "error", "message", "warnings", "seconds", "folder"
        ours = [free_name(wish, self._ranges) for wish in wishes]
        yield [*ours[:2], *self._ranges, *ours[2:]]
        for case in self._cases():
            numbers = _numbers(case)
            error = case.error or {}
            yield [
                case.name,
                case.status,
                *(numbers.get(name, math.nan) for name in self._ranges),
                error.get("code", ""),
                error.get("message", ""),
                " ".join(dict.fromkeys(notice.code for notice in case.warnings)),
                case.seconds,
                folder_of(case.set),
            ]

    def chart(self, parameter: str, outcomes: Sequence[str]) -> Chart:
        others = [name for name in self.varied if name != parameter]
        columns, solved = self._columns([parameter, *others, *outcomes])
        return sweep_chart(columns, solved, parameter, others, outcomes)

    def _columns(self, names: Sequence[str]) -> tuple[dict[str, Array], Array]:
        """These columns, and which cases were solved."""
        for name in names:
            if name not in self._ranges:
                remedy = suggestion(str(name), self._ranges, "See the columns of to_pandas().")
                raise InputError("unknown-name", f"The batch has no column '{name}'.", remedy)
        count = len(self._store.settings)
        table = np.empty((len(names), count))
        solved = np.empty(count, dtype=bool)
        for index, case in enumerate(self._cases()):
            numbers = _numbers(case)
            table[:, index] = [numbers.get(name, math.nan) for name in names]
            solved[index] = case.status == "ok"
        return dict(zip(names, table)), solved

    def moving(self) -> list[str]:
        """The first few outcomes that differ between cases: of the steady state, then of each experiment in turn."""
        by_experiment: dict[str, list[str]] = {}
        for name, (low, high) in self._ranges.items():
            # A smaller difference is the solver's, and not the parameters'.
            differs = high - low > SAME_SHARE * max(abs(low), abs(high)) + NO_CHANGE
            if differs and name not in self.varied:
                experiment = name.partition(".")[0] if "." in name else ""
                by_experiment.setdefault(experiment, []).append(name)
        # In each turn an experiment gives one outcome, and the steady state two.
        turns = {}
        for experiment, names in by_experiment.items():
            for place, name in enumerate(names):
                turns[name] = place if experiment else place // 2
        chosen = sorted(turns, key=turns.__getitem__)[:_MOST_PANELS]
        return [name for name in turns if name in chosen]

    def preview(self) -> list[str]:
        given = self.varied[: _PREVIEW_COLUMNS // 2]
        outcomes = self.moving() or [name for name in self._ranges if name not in self.varied]
        names = [*given, *outcomes][:_PREVIEW_COLUMNS]
        rows = [["name", "status", *names]]
        for case in islice(self._cases(), _PREVIEW_ROWS):
            numbers = [_numbers(case).get(name, math.nan) for name in names]
            rows.append([shortened(case.name), case.status, *(shown(x, missing="") for x in numbers)])
        widths = [max(map(len, column)) for column in zip(*rows)]
        # However wide they are, the name, the status, the given parameters and one outcome stay.
        fewest = 3 + len(given)
        while len(widths) > fewest and sum(widths) + 2 * len(widths) > _PREVIEW_WIDTH:
            widths.pop()
        lines = [line.rstrip() for line in aligned(rows, [widths[0], *(width + 2 for width in widths[1:])])]
        hidden = len(self._store.settings) - _PREVIEW_ROWS
        return lines + ([f"  and {hidden} more"] if hidden > 0 else [])


def write_summary(summary: Summary, store: Store) -> None:
    """The tables are written first, so that they do not wait for the figures."""
    with store.writing():
        write_whole(store.folder, {CSV: to_csv(summary.rows())})
        if len(next(summary.rows())) <= MOST_EXCEL_COLUMNS:
            write_whole(store.folder, {XLSX: to_xlsx(summary.rows(), "cases")})
        outcomes = summary.moving()
        if not outcomes:
            return
        files = store.figures()
        for name in summary.varied[:_MOST_FIGURES]:
            png, pdf = files[name]
            chart = summary.chart(name, outcomes)
            page = draw_page(chart, [draw_plot(plot) for plot in chart.plots])
            write_whole(store.folder, {png: to_png(page), pdf: to_pdf(page, chart.title)})
