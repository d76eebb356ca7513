"""What running a batch gives. It stays on disk, and is read as it is asked for."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from hagrid.batches.store import Store, folder_of
from hagrid.errors import InputError, Notice, counted, printable, suggestion
from hagrid.formats import FORMAT, with_nans, with_nulls
from hagrid.results.result import Result
from hagrid.results.storage import open_result

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MOST_FAILURES_SHOWN, _LONGEST_LINE = 10, 160


@dataclass(frozen=True, repr=False)
class Case:
    """One calibration. `status` is "ok" or "failed"; or "pending", in a batch that was stopped.

    `outcomes` are the experiments' headline numbers, and `error` is as in the JSON.
    """

    name: str
    set: dict[str, float]
    status: str
    parameters: dict[str, float]
    steady_state: dict[str, float]
    outcomes: dict[str, float]
    warnings: list[Notice]
    error: dict[str, Any] | None
    seconds: float
    _batch: Batch = field(compare=False)

    @property
    def result(self) -> Result | None:
        """The full result, read from disk each time. After a failure, the experiments that succeeded, or None."""
        store = self._batch._store
        record = store.record(self.set)
        return open_result(store.folder / folder_of(self.set)) if record and record["files"] else None

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.name, "set": self.set, "status": self.status}
        if self.status == "ok":
            numbers = {"parameters": self.parameters, "steady_state": self.steady_state, "outcomes": self.outcomes}
            record |= with_nulls(numbers)
            record["warnings"] = [notice._asdict() for notice in self.warnings]
        return record | ({"error": self.error} if self.error else {})

    def __repr__(self) -> str:
        return f"<hagrid case '{printable(self.name)}': {self.error['code'] if self.error else self.status}>"


class Batch(Sequence[Case]):
    """The cases in the order in which they were given, by position or by name."""

    def __init__(self, store: Store, warnings: Sequence[Notice] = (), kept: int = 0, scratch: object = None) -> None:
        """`kept` counts the cases found finished. `scratch` is a temporary folder, which lasts while this does."""
        self._store, self._kept, self._scratch = store, kept, scratch
        self._warnings = list(warnings)

    @property
    def warnings(self) -> list[Notice]:
        """About the table of cases. Each case has its own as well."""
        return self._warnings

    def __len__(self) -> int:
        return len(self._store.settings)

    def __iter__(self) -> Iterator[Case]:
        return map(self._case, range(len(self)))

    @overload
    def __getitem__(self, key: int | str) -> Case: ...

    @overload
    def __getitem__(self, key: slice) -> list[Case]: ...

    def __getitem__(self, key: int | str | slice) -> Case | list[Case]:
        if isinstance(key, slice):
            return [self._case(index) for index in range(len(self))[key]]
        if not isinstance(key, str):
            return self._case(key)
        names = [setting.name for setting in self._store.settings]
        if key not in names:
            raise KeyError(f"The batch has no case '{key}'. {suggestion(key, names)}".strip())
        if names.count(key) > 1:
            raise KeyError(f"{names.count(key)} cases are named '{key}'. Ask for one by its position.")
        return self._case(names.index(key))

    def _case(self, index: int) -> Case:
        name, values = self._store.settings[index]
        record = self._store.record(values) or {}
        parameters, steady_state, outcomes = (
            with_nans(record.get(key, {})) for key in ("parameters", "steady_state", "outcomes")
        )
        warnings = [Notice(each["code"], each["message"]) for each in record.get("warnings", ())]
        status, error, seconds = record.get("status", "pending"), record.get("error"), record.get("seconds", math.nan)
        return Case(name, dict(values), status, parameters, steady_state, outcomes, warnings, error, seconds, self)

    def to_dict(self) -> dict[str, Any]:
        """What `hagrid batch --json` prints."""
        return {"format": FORMAT, "cases": [case.to_dict() for case in self]}

    def to_pandas(self) -> pandas.DataFrame:
        """The table of summary.csv: a row for each case."""
        import pandas

        from hagrid.batches.summary import Summary

        header, *rows = Summary(self).rows()
        return pandas.DataFrame(rows, columns=header)

    def plot(self, parameter: str | None = None, outcomes: str | Sequence[str] | None = None) -> Figure:
        """Columns of the table against a parameter: by default those that move, against the first that varies."""
        from hagrid.batches.summary import Summary
        from hagrid.batches.sweeps import sweep_chart
        from hagrid.results.charts.figure import to_figure

        summary = Summary(self)
        names = [outcomes] if isinstance(outcomes, str) else list(outcomes or summary.moving())
        if not names or not (parameter or summary.varied):
            raise InputError("bad-option", "Nothing differs between the solved cases.", "Name what to plot.")
        return to_figure(sweep_chart(summary, parameter or summary.varied[0], names))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write what `out=` would have written."""
        from hagrid.batches.summary import write_summary

        store = Store(Path(folder).absolute(), self._store.origin, self._store.settings)
        store.check()
        store.begin()
        for _, values in store.settings:
            with store.writing():
                if store.record(values) != self._store.record(values) and (outcome := self._store.outcome(values)):
                    store.put(values, outcome)
        write_summary(self, store)

    def _headline(self) -> str:
        counts = Counter(case.status for case in self)
        line = f"{counted(len(self), 'case')}: " + ", ".join(f"{n} {status}" for status, n in counts.most_common())
        return line + (f" ({self._kept} kept from an earlier run)" if self._kept else "")

    def __repr__(self) -> str:
        from hagrid.batches.summary import Summary, shortened

        lines = [self._headline(), "", *Summary(self).preview()]
        failures = [(case.name, case.error) for case in self if case.error]
        lines += ["", "Failed"] if failures else []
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
