"""A result as strict JSON data, and back."""

import math
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.formats import FORMAT
from hagrid.results.origin import Origin
from hagrid.results.result import ExperimentResult, Panels, Result
from hagrid.runtime.records import Typeset
from hagrid.solve.agents.interface import Panel

_DESCRIPTION = ("kind", "policy", "method", "commitment", "determinacy")


def to_record(result: Result) -> dict[str, Any]:
    record = {
        "format": FORMAT,
        "parameters": _strict(result.parameters),
        "steady_state": _strict(result.steady_state),
        "determinacy": result.determinacy,
        "experiments": {name: _experiment_record(each) for name, each in result.items()},
        "warnings": [notice._asdict() for notice in result.warnings],
        "seconds": result.seconds,
    }
    if result.calibration:
        record["calibration"] = _strict(result.calibration)
    return record | ({"error": result._error} if result._error else {})


def _experiment_record(experiment: ExperimentResult) -> dict[str, Any]:
    record = {key: getattr(experiment, key) for key in _DESCRIPTION}
    for key in ("steady_state", "initial_steady_state", "paths", "curvature", "moments", "details"):
        if getattr(experiment, key):
            record[key] = _strict(getattr(experiment, key))
    return record


def from_record(record: dict[str, Any], panels: dict[str, dict[str, Panel]]) -> Result:
    """`panels` is keyed by experiment, with "" for the steady state."""
    experiments = {
        name: ExperimentResult(
            name=name,
            **{key: each[key] for key in _DESCRIPTION},
            steady_state=_numbers(each["steady_state"]),
            initial_steady_state=_numbers(each["initial_steady_state"]),
            paths=_arrays(each.get("paths", {})),
            curvature=_arrays(each.get("curvature", {})),
            details=_numbers(each.get("details", {})),
            moments=_numbers(each.get("moments", {})),
            _panels=Panels(panels.get(name, {})),
        )
        for name, each in record["experiments"].items()
    }
    return Result(
        _numbers(record["parameters"]),
        _numbers(record["steady_state"]),
        record["determinacy"],
        [Notice(each["code"], each["message"]) for each in record["warnings"]],
        record["seconds"],
        experiments,
        Panels(panels.get("", {})),
        record.get("error"),
        _numbers(record.get("calibration", {})),
        _origin(record["origin"]) if "origin" in record else None,
    )


def _origin(record: dict[str, Any]) -> Origin:
    origin = Origin(*(record[key] for key in Origin._fields))
    return origin._replace(equations=[Typeset(*line) for line in origin.equations])


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _arrays(paths: dict[str, list[float | None]]) -> dict[str, Array]:
    return {name: np.array(path, dtype=float) for name, path in paths.items()}


def _numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return math.nan if value is None else value
