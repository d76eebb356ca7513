"""Numbers, rows and descriptions as text, for a terminal or a page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hagrid.results.records import ExperimentRecord
from hagrid.results.tables import is_list

# A whole number below this is written in full, and a larger one with an exponent.
_LARGEST_IN_FULL = 1e9


def shown(value: Any, digits: int = 6, missing: str = "none") -> str:
    """A number, a text, a boolean or a list of them."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if is_list(value):
        return f"[{', '.join(shown(each, digits, missing) for each in value)}]"
    if value is None or not math.isfinite(value):
        return missing
    if abs(value) < _LARGEST_IN_FULL and value == round(value):
        return str(round(value))
    return f"{value:.{digits}g}"


def flattened(details: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dicts as one, with names such as `welfare.gain`."""
    flat: dict[str, Any] = {}
    for name, value in details.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat


def how_it_was_run(experiment: ExperimentRecord) -> list[str]:
    policy = experiment.policy and f"policy {experiment.policy}"
    return [word for word in (experiment.method, policy, experiment.commitment) if word]


def aligned(rows: Sequence[Sequence[str]], widths: Sequence[int]) -> list[str]:
    """Indented lines, with the first cell of each to the left and the others to the right of their widths."""
    return ["  " + "".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for first, *rest in rows]
