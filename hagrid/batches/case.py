"""One case of a batch, as it is read from the batch's folder."""

import math
from dataclasses import dataclass, field
from typing import Any

from hagrid.api.result import Result, open_result
from hagrid.batches.settings import Setting
from hagrid.batches.store import Store, folder_of
from hagrid.errors import Notice, printable
from hagrid.formats import with_nans, with_nulls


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
    _store: Store = field(compare=False)

    @property
    def result(self) -> Result | None:
        """The full result, read from disk each time. After a failure, the experiments that succeeded, or None."""
        record = self._store.record(self.set)
        return open_result(self._store.folder / folder_of(self.set)) if record and record["files"] else None

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.name, "set": self.set, "status": self.status}
        if self.status == "ok":
            numbers = {"parameters": self.parameters, "steady_state": self.steady_state, "outcomes": self.outcomes}
            record |= with_nulls(numbers)
            record["warnings"] = [notice._asdict() for notice in self.warnings]
        return record | ({"error": self.error} if self.error else {})

    def __repr__(self) -> str:
        return f"<hagrid case '{printable(self.name)}': {self.error['code'] if self.error else self.status}>"


def read_case(store: Store, setting: Setting) -> Case:
    record = store.record(setting.values) or {}
    return Case(
        name=setting.name,
        set=dict(setting.values),
        status=record.get("status", "pending"),
        parameters=with_nans(record.get("parameters", {})),
        steady_state=with_nans(record.get("steady_state", {})),
        outcomes=with_nans(record.get("outcomes", {})),
        warnings=[Notice(each["code"], each["message"]) for each in record.get("warnings", ())],
        error=record.get("error"),
        seconds=record.get("seconds", math.nan),
        _store=store,
    )
