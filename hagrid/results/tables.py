"""An experiment's numbers as plain tables: what CSV files and DataFrames hold, and the report starts from."""

import os
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.results.records import ExperimentRecord


class Table(NamedTuple):
    """`heading` stands over the `labels` of the rows. A cell is a number, a text or a boolean."""

    title: str
    heading: str
    labels: Sequence[Any]
    columns: Mapping[str, Sequence[Any]]
    note: str = ""

    def rows(self) -> Iterator[list[Any]]:
        return ([label, *cells] for label, *cells in zip(self.labels, *self.columns.values()))


def by_name(title: str, heading: str, columns: Mapping[str, Mapping[str, Any]]) -> Table:
    """From columns that are each keyed by the rows' labels."""
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    return Table(
        title, heading, labels, {key: [x.get(label, np.nan) for label in labels] for key, x in columns.items()}
    )


def without_prefix(named: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The dotted start that all the names share, and the names without it."""
    shared = os.path.commonprefix(list(named)).rpartition(".")[0]
    return shared, {name.removeprefix(f"{shared}."): value for name, value in named.items()}


def free_name(wish: str, taken: Container[str]) -> str:
    """`wish`, with underscores after it until it is not taken."""
    while wish in taken:
        wish += "_"
    return wish


def main_table(experiment: ExperimentRecord) -> Table:
    """What its CSV file and its DataFrame hold."""
    if experiment.paths:
        paths = experiment.paths | {f"curvature.{name}": path for name, path in experiment.curvature.items()}
        periods = range(len(next(iter(paths.values()))))
        times = {free_name("time", paths): np.array(periods) * experiment.time_step} if experiment.time_step else {}
        series = {name: x.tolist() for name, x in (times | paths).items()}
        return Table("paths", free_name("period", paths), periods, series)
    if "std" in experiment.moments:
        moments = experiment.moments
        columns = {key: moments[key] for key in ("mean", "std")} | autocorrelations(moments, "autocorrelation_")
        for key, prefix in (("variance_decomposition", "share"), ("correlation", "correlation")):
            columns |= {f"{prefix}_{name}": column for name, column in transposed(moments.get(key, {})).items()}
        return by_name("moments", "variable", columns)
    steady = by_name("steady state", "variable", {"steady_state": experiment.steady_state})
    return max(detail_tables(experiment), key=lambda table: len(table.labels), default=steady)


def autocorrelations(moments: Mapping[str, Any], prefix: str) -> dict[str, dict[str, float]]:
    by_lag = {name: dict(enumerate(values, 1)) for name, values in moments.get("autocorrelation", {}).items()}
    return {f"{prefix}{lag}": column for lag, column in transposed(by_lag).items()}


def transposed(nested: Mapping[Any, Mapping[Any, Any]]) -> dict[Any, dict[Any, Any]]:
    result: dict[Any, dict[Any, Any]] = {}
    for outer, row in nested.items():
        for inner, value in row.items():
            result.setdefault(inner, {})[outer] = value
    return result


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def detail_tables(experiment: ExperimentRecord) -> list[Table]:
    """A method's own numbers, whatever their shape. The single values are gathered in the first table."""
    singles: dict[str, Any] = {}
    tables = list(_shaped(experiment.details, "", singles))
    # The headings of the tables whose rows are labelled by a list 1, 2, ..., n, by their length.
    counted = {len(x.labels): x.heading for x in tables if x.labels == list(range(1, len(x.labels) + 1))}
    for index, table in enumerate(tables):
        if not isinstance(table.labels, range):
            continue
        length = len(table.labels)
        # Series that are named after variables, and as long as their paths, start in period 0 too.
        if all(len(experiment.paths.get(name, ())) == length for name in table.columns):
            tables[index] = table._replace(heading="period", labels=range(length))
        # Others run along a count that is given beside them, such as maturities.
        elif length in counted:
            tables[index] = table._replace(heading=counted[length])
    if not singles:
        return tables
    shared, singles = without_prefix(singles)
    note = f"These are under {shared}." if shared else ""
    return [by_name("details", "name", {"value": singles})._replace(note=note), *tables]


def _shaped(details: Mapping[str, Any], path: str, singles: dict[str, Any]) -> Iterator[Table]:
    """Lists of one length are the columns of a table, and dicts with the same keys are its rows."""
    lists = {}
    nested = {}
    for name, value in details.items():
        if isinstance(value, Mapping):
            nested[name] = value
        elif is_list(value) and any(is_list(item) or isinstance(item, Mapping) for item in value):
            nested[name] = {str(number): item for number, item in enumerate(value, 1)}
        elif is_list(value):
            lists[name] = value.tolist() if isinstance(value, np.ndarray) else list(value)
        else:
            singles[f"{path}{name}"] = value
    for length in sorted({len(column) for column in lists.values()} - {0}):
        yield _of_lists(path.removesuffix("."), {name: x for name, x in lists.items() if len(x) == length})
    if _are_rows(list(nested.values())):
        yield by_name(path.removesuffix(".") or "details", "name", transposed(nested))
    else:
        for name, each in nested.items():
            yield from _shaped(each, f"{path}{name}.", singles)


def _are_rows(dicts: Sequence[Mapping[str, Any]]) -> bool:
    """Whether these are several dicts with the same keys, and a single value under each key."""
    if len(dicts) < 2 or not dicts[0] or any(list(each) != list(dicts[0]) for each in dicts):
        return False
    return not any(is_list(cell) or isinstance(cell, Mapping) for each in dicts for cell in each.values())


def _of_lists(title: str, columns: dict[str, list[Any]]) -> Table:
    """The first list labels the rows if it holds texts, or if it rises and the title says `by_` something."""
    (first, labels), *rest = columns.items()
    is_text = [isinstance(label, str) for label in labels]
    is_axis = "by_" in title and not any(is_text) and np.all(np.diff(np.array(labels, float)) >= 0)
    if rest and (all(is_text) or is_axis):
        return Table(title or ", ".join(dict(rest)), first, labels, dict(rest))
    return Table(title or ", ".join(columns), free_name("entry", columns), range(1, len(labels) + 1), columns)
