"""Save a result to a folder, and open it again. No file holds a pickle."""

import contextlib
import io
import json
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hagrid.errors import InputError
from hagrid.files import write_whole
from hagrid.formats import FORMAT
from hagrid.results.filenames import FileNames
from hagrid.results.records import from_record
from hagrid.results.result import Result
from hagrid.results.tables import main_table
from hagrid.solve.agents.interface import Panel
from hagrid.tables.writing import to_csv

_RECORD, _ARRAYS = "result.json", "agents.npz"


def data_files(result: Result, beside: Iterable[str] = ()) -> dict[str, bytes]:
    """All that `open_result` needs, and each experiment's CSV file. The record comes last, as it is renamed last.

    It lists the result's files, among them those `beside` these.
    """
    record, names, contents = result.to_dict(), FileNames(), {}
    for name, experiment in result.items():
        table = main_table(experiment)
        contents[names.new(name, "csv")] = to_csv([[table.heading, *table.columns], *table.rows()])
    if result._panels or any(each._panels for each in result.values()):
        record["agents"], contents[_ARRAYS] = _pack(result)
    if result._origin:
        record["origin"] = result._origin._asdict()
    record["files"] = [*beside, *contents]
    return contents | {_RECORD: json.dumps(record, allow_nan=False).encode()}


def save(result: Result, folder: Path) -> None:
    from hagrid.results.report.files import report_files

    contents = report_files(result)
    contents |= data_files(result, contents)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Where letter case is ignored, an old name may be that of a new file.
        written = {name.casefold() for name in contents}
        outdated = [name for name in _earlier_files(folder) if name.casefold() not in written]
        write_whole(folder, contents)
        for name in outdated:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        message = f"Cannot write to '{folder}': {error.strerror}."
        raise InputError("unwritable-output", message, "Choose another folder with --out.") from None


def _earlier_files(folder: Path) -> set[str]:
    """What an earlier run saved here. Left beside a new result.json, it would pass for part of it."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        names = json.loads((folder / _RECORD).read_bytes())["files"]
        return {name for name in names if re.fullmatch(r"[\w-]+\.(csv|png|pdf|tex|npz)", name)}
    return set()


def _pack(result: Result) -> tuple[dict[str, Any], bytes]:
    """The names of every array's axes, and the arrays, each filed as experiment/block/name."""
    layout: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for owner, panels in {"": result._panels, **{name: each._panels for name, each in result.items()}}.items():
        for block, panel in panels.items():
            axes_of = {name: axes for name, (axes, _) in panel.arrays.items()}
            layout.setdefault(owner, {})[block] = {"axes": list(panel.axes), "arrays": axes_of}
            named = panel.axes | {name: array for name, (_, array) in panel.arrays.items()}
            arrays |= {_key(owner, block, name): array for name, array in named.items()}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return layout, buffer.getvalue()


def _key(owner: str, block: str, name: str) -> str:
    return f"{owner or 'steady-state'}/{block}/{name}"


def _unpack(layout: dict[str, Any], file: Path) -> dict[str, dict[str, Panel]]:
    with np.load(file, allow_pickle=False) as arrays:
        return {
            owner: {
                block: Panel(
                    {name: arrays[_key(owner, block, name)] for name in each["axes"]},
                    {name: (tuple(axes), arrays[_key(owner, block, name)]) for name, axes in each["arrays"].items()},
                )
                for block, each in blocks.items()
            }
            for owner, blocks in layout.items()
        }


def open_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or `hagrid solve` wrote."""
    file = Path(folder) if Path(folder).is_file() else Path(folder) / _RECORD
    try:
        record = json.loads(file.read_bytes())
        if record["format"] != FORMAT:
            message = f"'{file}' has format {record['format']}, and this version reads format {FORMAT}."
            raise InputError("unreadable-result", message, "Upgrade hagrid.")
        return from_record(record, _unpack(record["agents"], file.with_name(_ARRAYS)) if "agents" in record else {})
    except OSError as error:
        message = f"Cannot read '{error.filename or file}': {error.strerror or error}."
        raise InputError("unreadable-result", message, "Name a folder that a result was saved to.") from None
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        message = f"'{file.parent}' does not hold a whole result."
        raise InputError("unreadable-result", message, "Solve the model again.") from None
