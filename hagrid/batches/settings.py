"""The cases of a batch: a table's rows, crossed with grids and with a Sobol sample."""

import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from hagrid.errors import InputError, Notice
from hagrid.runtime.records import Program
from hagrid.solve.parameters import check_overrides
from hagrid.tables import read_table

MOST_CASES = 100_000
_NAME = "name"


class Setting(NamedTuple):
    """A case before it is solved."""

    name: str
    values: dict[str, float]


def from_table(program: Program, table: Any) -> tuple[list[Setting], list[Notice]]:
    """`table` is a file, a DataFrame, or a mapping for each row. A missing value is the model file's own."""
    known = (*program.parameters, *program.exogenous)
    if isinstance(table, str | os.PathLike):
        read = read_table(Path(table), known, [_NAME], "parameter")
        columns: dict[str, Sequence[Any]] = {**read.numbers, **read.texts}
        rows = [dict(zip(columns, cells)) for cells in zip(*columns.values())]
        return [_row(program, row) for row in rows], read.notices
    # Whoever has a DataFrame has imported pandas, and the others need not wait for it.
    if (pandas := sys.modules.get("pandas")) and isinstance(table, pandas.DataFrame):
        table = _records(table)
    rows = list(table) if isinstance(table, Iterable) else []
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        remedy = "Give a file's path, a DataFrame, or a list such as [{'beta': 0.9}, {'beta': 0.95}]."
        raise InputError("bad-option", "The cases are not a table with at least one row.", remedy)
    return [_row(program, row) for row in rows], []


def _records(frame: Any) -> list[dict[str, Any]]:
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise InputError("repeated-column", f"The table has two columns '{name}'.", "Keep one of them.")
    if not any(frame.index.names) and _NAME not in frame.columns and all(isinstance(x, str) for x in frame.index):
        frame = frame.rename_axis(_NAME)
    frame = frame.reset_index() if any(frame.index.names) else frame
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _row(program: Program, row: Mapping[str, Any]) -> Setting:
    values = dict(row)
    name = None if _NAME in (*program.parameters, *program.exogenous) else values.pop(_NAME, None)
    check_overrides(program, dict.fromkeys(values, 0.0))
    given = checked(program, {key: value for key, value in values.items() if value is not None})
    return Setting(_described(given) if name in (None, "") else str(name), given)


def from_grid(program: Program, name: str, values: Iterable[float]) -> list[Setting]:
    is_listed = isinstance(values, Iterable) and not isinstance(values, str)
    points = [checked(program, {name: value}) for value in values] if is_listed else []
    if not points:
        raise InputError("bad-option", f"The grid of '{name}' is not a list of values.", "Give a list of numbers.")
    return [Setting(_described(point), point) for point in points]


def from_sobol(program: Program, ranges: Mapping[str, tuple[float, float]], draws: int, seed: int) -> list[Setting]:
    """A scrambled Sobol sequence. More draws with the same seed extend it, so a batch can grow."""
    from scipy.stats import qmc

    check_overrides(program, dict.fromkeys(ranges, 0.0))
    for name, ends in ranges.items():
        is_pair = isinstance(ends, Sized) and len(ends) == 2 and all(isinstance(end, Real) for end in ends)
        if not is_pair or not 0 < ends[1] - ends[0] < math.inf:
            raise InputError("bad-option", f"The range of '{name}' cannot be {ends}.", "Give a low end and a higher.")
    for what, number, least in (("number of draws", draws, 1), ("seed", seed, 0)):
        if not isinstance(number, Integral) or number < least:
            raise InputError("bad-option", f"The {what} cannot be {number}.", f"Give a whole number from {least} up.")
    check_count(draws)
    # In the order of the names, so that the order of the options does not change the sample.
    names = sorted(ranges)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        unit = qmc.Sobol(len(names), seed=seed).random(draws)
    scaled = qmc.scale(unit, *zip(*(ranges[name] for name in names)))
    return [Setting(f"draw {number}", dict(zip(names, row))) for number, row in enumerate(scaled.tolist(), 1)]


def crossed(parts: Sequence[Sequence[Setting]], common: dict[str, float]) -> list[Setting]:
    """Every combination, with the last part changing fastest."""
    if not parts:
        raise InputError("bad-option", "The batch has no cases.", "Give a table, --grid or --sobol.")
    check_count(math.prod(map(len, parts)))
    seen = set(common)
    for part in parts:
        names = {name for setting in part for name in setting.values}
        if twice := sorted(names & seen):
            remedy = "Keep it in just one of the table, --grid, --sobol and --set."
            raise InputError("bad-option", f"'{twice[0]}' is given values twice.", remedy)
        seen |= names
    return [
        Setting(
            ", ".join(each.name for each in combination if each.name) or "base",
            {name: value for each in combination for name, value in each.values.items()} | common,
        )
        for combination in product(*parts)
    ]


def checked(program: Program, values: Mapping[str, float]) -> dict[str, float]:
    # Adding zero turns -0.0 into 0.0, which would otherwise get a folder of its own.
    return {name: float(value) + 0.0 for name, value in check_overrides(program, values).items()}


def check_count(count: int) -> None:
    if count > MOST_CASES:
        raise InputError("too-large", f"That makes {count:,} cases; the limit is {MOST_CASES:,}.", "Ask for fewer.")


def varied(cases: Sequence[Mapping[str, float]]) -> list[str]:
    """The parameters that are not set alike in every case."""
    names = dict.fromkeys(name for values in cases for name in values)
    return [name for name in names if any(values.get(name) != cases[0].get(name) for values in cases)]


def _described(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.8g}" for name, value in values.items())
