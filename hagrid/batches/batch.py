"""What running a batch gives. It stays on disk, and is read as it is asked for."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from hagrid.batches.case import Case, read_case
from hagrid.batches.store import Store
from hagrid.batches.summary import Summary, shortened, write_summary
from hagrid.errors import InputError, Notice, counted, printable, suggestion
from hagrid.formats import FORMAT

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MOST_FAILURES_SHOWN = 10
_LONGEST_LINE = 160


class Batch(Sequence[Case]):
    """The cases in the order in which they were given, by position or by name."""

    def __init__(self, store: Store, warnings: Sequence[Notice] = (), kept: int = 0) -> None:
        """`kept` counts the cases found finished."""
        self._store = store
        self._warnings = list(warnings)
        self._kept = kept

    @property
    def warnings(self) -> list[Notice]:
        """About the table of cases. Each case has its own as well."""
        return self._warnings

    def __len__(self) -> int:
        return len(self._store.settings)

    def __iter__(self) -> Iterator[Case]:
        return (read_case(self._store, setting) for setting in self._store.settings)

    @overload
    def __getitem__(self, key: int | str) -> Case: ...

    @overload
    def __getitem__(self, key: slice) -> list[Case]: ...

    def __getitem__(self, key: int | str | slice) -> Case | list[Case]:
        settings = self._store.settings
        if isinstance(key, slice):
            return [read_case(self._store, setting) for setting in settings[key]]
        if not isinstance(key, str):
            return read_case(self._store, settings[key])
        names = [setting.name for setting in settings]
        if key not in names:
            raise KeyError(f"The batch has no case '{key}'. {suggestion(key, names)}".strip())
        if names.count(key) > 1:
            raise KeyError(f"{names.count(key)} cases are named '{key}'. Ask for one by its position.")
        return read_case(self._store, settings[names.index(key)])

    def to_dict(self) -> dict[str, Any]:
        """What `hagrid batch --json` prints."""
        return {"format": FORMAT, "cases": [case.to_dict() for case in self]}

    def to_pandas(self) -> pandas.DataFrame:
        """The table of summary.csv: a row for each case."""
        import pandas

        header, *rows = Summary(self._store).rows()
        return pandas.DataFrame(rows, columns=header)

    def plot(self, parameter: str | None = None, outcomes: str | Sequence[str] | None = None) -> Figure:
        """Columns of the table against a parameter: by default those that move, against the first that varies."""
        from hagrid.report.charts.figure import to_figure

        summary = Summary(self._store)
        names = [outcomes] if isinstance(outcomes, str) else list(outcomes or summary.moving())
        if not names or not (parameter or summary.varied):
            raise InputError("bad-option", "Nothing differs between the solved cases.", "Name what to plot.")
        return to_figure(summary.chart(parameter or summary.varied[0], names))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write what `out=` would have written."""
        store = Store(Path(folder).absolute(), self._store.origin, self._store.settings)
        store.check()
        store.begin()
        for _, values in store.settings:
            with store.writing():
                if store.record(values) == self._store.record(values):
                    continue
                if outcome := self._store.outcome(values):
                    store.put(values, outcome)
        write_summary(Summary(self._store), store)

    def _headline(self) -> str:
        counts = Counter(case.status for case in self)
        line = f"{counted(len(self), 'case')}: " + ", ".join(f"{n} {status}" for status, n in counts.most_common())
        return line + (f" ({self._kept} kept from an earlier run)" if self._kept else "")

    def __repr__(self) -> str:
        lines = [self._headline(), "", *Summary(self._store).preview()]
        failures = [(case.name, case.error) for case in self if case.error]
        if failures:
            lines += ["", "Failed"]
        for name, error in failures[:_MOST_FAILURES_SHOWN]:
            line = printable(f"  {shortened(name)} [{error['code']}]: {' '.join(error['message'].split())}")
            lines.append(line if len(line) <= _LONGEST_LINE else f"{line[: _LONGEST_LINE - 3]}...")
        if len(failures) > _MOST_FAILURES_SHOWN:
            lines.append(f"  and {len(failures) - _MOST_FAILURES_SHOWN} more")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self.to_pandas().to_html(max_rows=20, max_cols=20, escape=True)}"


def open_batch(folder: str | os.PathLike[str]) -> Batch:
    """Open what `hagrid batch`, `hagrid.batch(out=)` or `Batch.save` wrote, finished or not."""
    return Batch(Store.open(Path(folder).absolute()))
