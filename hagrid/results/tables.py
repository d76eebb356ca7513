"""An experiment as one table."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

from hagrid.results.result import ExperimentResult


def table_of(experiment: ExperimentResult) -> tuple[str, Sequence[Any], dict[str, Sequence[float]]]:
    """The name of the index, its labels, and the columns."""
    if experiment.paths:
        columns: dict[str, Sequence[float]] = {name: path.tolist() for name, path in experiment.paths.items()}
        index = "period"
        while index in columns:
            index += "_"
        return index, range(len(next(iter(columns.values())))), columns
    if not experiment.moments:
        return "variable", list(experiment.steady_state), {"steady_state": list(experiment.steady_state.values())}
    moments = experiment.moments
    names = list(moments["std"])
    columns = {key: [moments[key][name] for name in names] for key in ("mean", "std")}
    for lag, values in enumerate(zip(*moments["autocorrelation"].values()), 1):
        columns[f"autocorrelation_{lag}"] = values
    for key, prefix in (("variance_decomposition", "share"), ("correlation", "correlation")):
        for other in moments[key][names[0]]:
            columns[f"{prefix}_{other}"] = [moments[key][name][other] for name in names]
    return "variable", names, columns


def flattened(details: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dicts as one, with names such as `welfare.gain`."""
    flat: dict[str, Any] = {}
    for name, value in details.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat


def to_csv(experiment: ExperimentResult) -> bytes:
    """A number that does not exist is an empty cell."""
    index, labels, columns = table_of(experiment)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([index, *columns])
    writer.writerows(
        [label, *(x if math.isfinite(x) else "" for x in row)] for label, *row in zip(labels, *columns.values())
    )
    return text.getvalue().encode()
