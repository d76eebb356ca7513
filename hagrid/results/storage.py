"""Save a result to a folder, and open it again. No file holds a pickle."""

import contextlib
import io
import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from hagrid.arrays import Array
from hagrid.files import Content, refuse_to_replace, write_whole, writing_to
from hagrid.formats import saved_record, to_json
from hagrid.panels import Panel
from hagrid.results.as_json import from_dict, to_dict
from hagrid.results.filenames import FileNames
from hagrid.results.records import ResultRecord
from hagrid.results.tables import main_table
from hagrid.tables.writing import to_csv

_RECORD, _ARRAYS = "result.json", "agents.npz"
_SAVED_NAME = re.compile(r"[\w-]+\.(csv|png|pdf|tex|npz)|report\.html")


def data_files(result: ResultRecord) -> dict[str, bytes]:
    """The saved result without its report, to be sent to another process."""
    files = {}
    for name, content in _contents(result, {}).items():
        if isinstance(content, bytes):
            files[name] = content
        else:
            buffer = io.BytesIO()
            content(buffer)
            files[name] = buffer.getvalue()
    return files


def _contents(result: ResultRecord, report: Mapping[str, bytes]) -> dict[str, Content]:
    """The record lists the other files. It comes last, as it is renamed last."""
    record = to_dict(result)
    names = FileNames()
    contents: dict[str, Content] = dict(report)
    for name, experiment in result.items():
        table = main_table(experiment)
        contents[names.new(name, "csv")] = to_csv([[table.heading, *table.columns], *table.rows()])
    if result._panels or any(each._panels for each in result.values()):
        record["agents"], arrays = _pack(result)
        contents[_ARRAYS] = lambda stream: _write_arrays(arrays, stream)
    if result._origin:
        record["origin"] = result._origin._asdict()
    record["files"] = list(contents)
    return contents | {_RECORD: to_json(record).encode()}


def save(result: ResultRecord, folder: Path, report: Mapping[str, bytes]) -> None:
    """`report` has further files by name, which are written and later replaced together with the data."""
    contents = _contents(result, report)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [name for name in _earlier_files(folder) if not _is_among(folder / name, result._inputs)]
        refuse_to_replace(folder, contents, earlier, "saved result")
        write_whole(folder, contents)
        # Where letter case is ignored, an old name may be that of a new file.
        written = {name.casefold() for name in contents}
        for name in earlier:
            if name.casefold() not in written:
                (folder / name).unlink(missing_ok=True)


def _earlier_files(folder: Path) -> set[str]:
    """What an earlier run saved here. Left beside a new result.json, it would pass for part of it."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD).read_bytes())
        if {"format", "steady_state", "experiments"} <= set(record):
            return {_RECORD, *filter(_SAVED_NAME.fullmatch, record["files"])}
    return set()


def _is_among(file: Path, inputs: Sequence[Path]) -> bool:
    """A file that the model reads is the user's, even if an earlier run wrote one of that name."""
    return file.exists() and any(each.exists() and file.samefile(each) for each in inputs)


def _pack(result: ResultRecord) -> tuple[dict[str, Any], dict[str, Array]]:
    """The names of every array's axes, and the arrays, each filed as experiment/block/name."""
    layout: dict[str, Any] = {}
    arrays: dict[str, Array] = {}
    owners = {"": result._panels} | {name: each._panels for name, each in result.items()}
    for owner, panels in owners.items():
        for block, panel in panels.items():
            axes_of = {name: axes for name, (axes, _) in panel.arrays.items()}
            layout.setdefault(owner, {})[block] = {"axes": list(panel.axes), "arrays": axes_of}
            named = panel.axes | {name: array for name, (_, array) in panel.arrays.items()}
            arrays |= {_key(owner, block, name): array for name, array in named.items()}
    return layout, arrays


def _write_arrays(arrays: Mapping[str, Array], stream: IO[bytes]) -> None:
    """As `np.savez` does, without the copy that it makes of every array on its way."""
    with zipfile.ZipFile(stream, "w") as archive:
        for key, array in arrays.items():
            whole = np.asarray(array, order="C")
            with archive.open(f"{key}.npy", "w", force_zip64=True) as entry:
                npy.write_array_header_1_0(entry, npy.header_data_from_array_1_0(whole))
                entry.write(whole.reshape(-1).view(np.uint8).data)


def _key(owner: str, block: str, name: str) -> str:
    return f"{owner or 'steady-state'}/{block}/{name}"


def _unpack(layout: dict[str, Any], file: Path) -> dict[str, dict[str, Panel]]:
    try:
        # Given a path, NumPy leaves a damaged file open.
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            return {
                owner: {block: _panel(each, arrays, owner, block) for block, each in blocks.items()}
                for owner, blocks in layout.items()
            }
    except (EOFError, zipfile.BadZipFile) as error:
        raise ValueError(error) from None


def _panel(layout: dict[str, Any], arrays: Mapping[str, Array], owner: str, block: str) -> Panel:
    return Panel(
        {name: arrays[_key(owner, block, name)] for name in layout["axes"]},
        {name: (tuple(axes), arrays[_key(owner, block, name)]) for name, axes in layout["arrays"].items()},
    )


def read(place: Path) -> ResultRecord:
    """`place` is the folder, or its result.json."""
    file = place if place.is_file() else place / _RECORD
    with saved_record(file, "result", "Solve the model again.") as record:
        panels = _unpack(record["agents"], file.with_name(_ARRAYS)) if "agents" in record else {}
        return from_dict(record, panels)
