"""The JSON that hagrid prints and saves, and the number of its format.

Every release opens what any earlier one saved, which `tests/saved/` holds it to. Keys may be added freely, and a
reader passes over those that it does not know. FORMAT rises only with a change that an older reader would misread.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hagrid.errors import InputError

FORMAT = 1


def to_json(record: dict[str, Any]) -> str:
    """In ASCII, with its format number."""
    return json.dumps({"format": FORMAT} | record, allow_nan=False)


def with_nulls(value: Any) -> Any:
    """Nested data as JSON takes it: arrays are lists, and a number that does not exist is None."""
    import numpy as np

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(each) for key, each in item.items()}
        if isinstance(item, np.ndarray):
            return item.tolist() if np.isfinite(item).all() else plain(item.tolist())
        if isinstance(item, list | tuple):
            return [plain(each) for each in item]
        item = item.item() if isinstance(item, np.generic) else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return plain(value)


def with_nans(value: Any) -> Any:
    """Nested data from JSON, with NaN for None."""
    if isinstance(value, dict):
        return {key: with_nans(each) for key, each in value.items()}
    if isinstance(value, list):
        return [with_nans(each) for each in value]
    return math.nan if value is None else value


@contextmanager
def saved_record(file: Path, noun: str, if_damaged: str) -> Iterator[dict[str, Any]]:
    """The record of a saved `noun`. Whatever the block then finds missing from it is reported as damage."""
    try:
        record = json.loads(file.read_bytes())
        if record["format"] > FORMAT:
            message = f"'{file}' has format {record['format']}, and this version of hagrid reads up to format {FORMAT}."
            raise InputError("unreadable-result", message, "Upgrade hagrid.")
        yield record
    except OSError as error:
        message = f"Cannot read '{error.filename or file}': {error.strerror or error}."
        raise InputError("unreadable-result", message, f"Name a folder that a {noun} was saved to.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError("unreadable-result", f"'{file.parent}' does not hold a whole {noun}.", if_damaged) from None
