"""A result as strict JSON data, and back."""

from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.formats import FORMAT, with_nans, with_nulls
from hagrid.panels import Panel
from hagrid.results.origin import Origin
from hagrid.results.records import ExperimentRecord, Panels, ResultRecord
from hagrid.runtime.records import Typeset

_DESCRIPTION = ("kind", "policy", "method", "commitment", "determinacy")


def to_dict(result: ResultRecord) -> dict[str, Any]:
    record = {
        "format": FORMAT,
        "parameters": with_nulls(result.parameters),
        "steady_state": with_nulls(result.steady_state),
        "determinacy": result.determinacy,
        "experiments": {name: _experiment_dict(each) for name, each in result.items()},
        "warnings": [notice._asdict() for notice in result.warnings],
        "seconds": result.seconds,
    }
    if result.calibration:
        record["calibration"] = with_nulls(result.calibration)
    if result.error:
        record["error"] = result.error
    return record


def _experiment_dict(experiment: ExperimentRecord) -> dict[str, Any]:
    record = {key: getattr(experiment, key) for key in _DESCRIPTION}
    for key in ("steady_state", "initial_steady_state", "paths", "curvature", "moments", "details", "time_step"):
        if getattr(experiment, key):
            record[key] = with_nulls(getattr(experiment, key))
    return record


def from_dict(record: dict[str, Any], panels: dict[str, dict[str, Panel]]) -> ResultRecord:
    """`panels` is keyed by experiment, with "" for the steady state. Any new key must be optional here."""
    experiments = {
        name: ExperimentRecord(
            name=name,
            **{key: each[key] for key in _DESCRIPTION},
            steady_state=with_nans(each["steady_state"]),
            initial_steady_state=with_nans(each["initial_steady_state"]),
            paths=_arrays(each.get("paths", {})),
            curvature=_arrays(each.get("curvature", {})),
            details=with_nans(each.get("details", {})),
            moments=with_nans(each.get("moments", {})),
            time_step=each.get("time_step"),
            _panels=Panels(panels.get(name, {}), each.get("time_step")),
        )
        for name, each in record["experiments"].items()
    }
    return ResultRecord(
        parameters=with_nans(record["parameters"]),
        steady_state=with_nans(record["steady_state"]),
        determinacy=record["determinacy"],
        warnings=[Notice(each["code"], each["message"]) for each in record["warnings"]],
        seconds=record["seconds"],
        _experiments=experiments,
        _panels=Panels(panels.get("", {})),
        error=record.get("error"),
        calibration=with_nans(record.get("calibration", {})),
        _origin=_origin(record["origin"]) if "origin" in record else None,
    )


def _origin(record: dict[str, Any]) -> Origin:
    origin = Origin(**{key: record[key] for key in Origin._fields if key in record})
    return origin._replace(equations=[Typeset(*line) for line in origin.equations])


def _arrays(paths: dict[str, list[float | None]]) -> dict[str, Array]:
    return {name: np.array(path, dtype=float) for name, path in paths.items()}
