"""A batch's folder. A case is finished once its case.json, which is written last, vouches for its files.

batch.json              what was solved, and the cases in order
cases/<key>/case.json   one case's status and headline numbers, beside its saved result
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hagrid.batches.outcomes import Outcome
from hagrid.batches.settings import Setting, varied
from hagrid.errors import InputError
from hagrid.files import refuse_to_replace, write_whole, writing_to
from hagrid.formats import saved_record, to_json
from hagrid.results.filenames import FileNames

CSV, XLSX = "summary.csv", "summary.xlsx"
_INDEX, _CASES, _RECORD = "batch.json", "cases", "case.json"
# What must be the same for results to share a folder.
_DIFFERENCES = {
    "model": "a different model: its text, a macro variable or a file that it reads has changed",
    "version": "another version of hagrid",
    "only": "another choice of experiments",
    "order": "another --order",
    "agents": "another choice of --no-agents",
}


def _plain(text: str) -> str:
    """A part of a file name that every system takes."""
    return re.sub(r"[^A-Za-z0-9_.=-]", "_", text)[:48]


def folder_of(values: Mapping[str, float]) -> str:
    """Named by the values alone: a case that is renamed or moved in its table is not solved again."""
    pairs = sorted(values.items())
    digest = hashlib.sha256(json.dumps(pairs).encode()).hexdigest()[:16]
    readable = _plain("_".join(f"{name}={value:.6g}" for name, value in pairs)) or "base"
    return f"{_CASES}/{readable}-{digest}"


class Store:
    def __init__(
        self, folder: Path, origin: dict[str, Any], settings: Sequence[Setting], scratch: object = None
    ) -> None:
        """`scratch` is the owner of a temporary folder, which lasts while this does."""
        self.folder = folder
        self.origin = origin
        self.settings = settings
        self._scratch = scratch

    @classmethod
    def open(cls, place: Path) -> "Store":
        """`place` is the folder, or its batch.json."""
        file = place if place.is_file() else place / _INDEX
        remedy = f"Delete {_INDEX} and run the batch again; finished cases are kept."
        with saved_record(file, "batch", remedy) as index:
            cases = [Setting(str(x["name"]), {k: float(v) for k, v in x["set"].items()}) for x in index["cases"]]
            return cls(file.parent, dict(index["origin"]), cases)

    def check(self) -> None:
        """Refuse a folder whose contents this batch would spoil."""
        remedy = "Choose another folder with --out, or delete this one."
        with self.writing():
            if (self.folder / _INDEX).exists():
                origins = [Store.open(self.folder).origin]
            else:
                origins = [_read(file).get("origin", {}) for file in self.folder.glob(f"{_CASES}/*/{_RECORD}")]
            refuse_to_replace(self.folder, self._summaries(), self._earlier_summaries(), "batch")
            is_used = any(self.folder.glob(f"{_CASES}/*/{_RECORD}"))
        if not is_used:
            return
        for origin in filter(None, origins):
            for key, difference in _DIFFERENCES.items():
                if origin.get(key) != self.origin[key]:
                    raise InputError("batch-changed", f"'{self.folder}' holds results from {difference}.", remedy)

    def begin(self) -> None:
        cases = [{"name": name, "set": values, "folder": folder_of(values)} for name, values in self.settings]
        with self.writing():
            (self.folder / _CASES).mkdir(parents=True, exist_ok=True)
            # Should this run stop early, they would pass for its own.
            for name in self._earlier_summaries():
                (self.folder / name).unlink(missing_ok=True)
            write_whole(self.folder, {_INDEX: to_json({"origin": self.origin, "cases": cases}).encode()})

    def figures(self) -> dict[str, tuple[str, str]]:
        """For each parameter that varies, the names of its figure as PNG and as PDF."""
        files = FileNames()
        stems = {name: f"against-{ascii(name)[1:-1]}" for name in varied([values for _, values in self.settings])}
        return {name: (files.new(stem, "png"), files.new(stem, "pdf")) for name, stem in stems.items()}

    def _summaries(self) -> list[str]:
        return [CSV, XLSX, *(name for pair in self.figures().values() for name in pair)]

    def _earlier_summaries(self) -> list[str]:
        """Those of the batch that is in the folder. If only its cases are left, it is taken to be this one."""
        if (self.folder / _INDEX).exists():
            return Store.open(self.folder)._summaries()
        return self._summaries() if any(self.folder.glob(f"{_CASES}/*/{_RECORD}")) else []

    def record(self, values: Mapping[str, float]) -> dict[str, Any] | None:
        """None unless the case is finished and whole. After a power cut, a file can be there and be empty."""
        folder = self.folder / folder_of(values)
        record = _read(folder / _RECORD)
        with contextlib.suppress(OSError, KeyError, TypeError, AttributeError):
            # A file grows when git or an editor gives it Windows' line ends.
            is_whole = all((folder / name).stat().st_size >= size for name, size in record["files"].items())
            if is_whole and (record["origin"], record["set"]) == (self.origin, values):
                return record
        return None

    def put(self, values: Mapping[str, float], outcome: Outcome) -> None:
        folder = self.folder / folder_of(values)
        sizes = {name: len(content) for name, content in outcome.files.items()}
        record = {"set": values, **outcome.record, "origin": self.origin, "files": sizes}
        with self.writing():
            folder.mkdir(exist_ok=True)
            for draft in folder.glob(".*.part"):
                draft.unlink(missing_ok=True)
            write_whole(folder, {**outcome.files, _RECORD: to_json(record).encode()})

    def outcome(self, values: Mapping[str, float]) -> Outcome | None:
        """A finished case, as it was put."""
        if (record := self.record(values)) is None:
            return None
        files = (file for file in (self.folder / folder_of(values)).iterdir() if file.name in record["files"])
        return Outcome(record, {file.name: file.read_bytes() for file in files})

    def writing(self) -> contextlib.AbstractContextManager[None]:
        remedy = "Make room and run the same command, which keeps the finished cases; or choose another --out."
        return writing_to(self.folder, remedy)


def _read(file: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(record := json.loads(file.read_bytes()), dict):
            return record
    return {}
