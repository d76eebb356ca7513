"""Results as pandas and xarray objects."""

import numpy as np
import pandas
import xarray

from hagrid.errors import InputError
from hagrid.results.records import ExperimentRecord, Panels, ResultRecord
from hagrid.results.tables import free_name, main_table

# The second axis of each table of moments.
_AXES = {"correlation": "other", "variance_decomposition": "shock", "autocorrelation": "lag"}


def agents_dataset(panels: Panels, block: str) -> xarray.Dataset:
    data = xarray.Dataset(panels[block].arrays, panels[block].axes)
    if "period" in data.sizes:
        data = data.assign_coords(period=range(data.sizes["period"]))
        if panels.time_step and "time" not in data:
            data = data.assign_coords(time=data["period"] * panels.time_step)
    return data


def experiment_frame(experiment: ExperimentRecord) -> pandas.DataFrame:
    table = main_table(experiment)
    return pandas.DataFrame(dict(table.columns), index=pandas.Index(table.labels, name=table.heading))


def experiment_dataset(experiment: ExperimentRecord) -> xarray.Dataset:
    described = {key: getattr(experiment, key) for key in ("name", "kind", "method", "policy", "commitment")}
    attributes = {key: value for key, value in described.items() if value}
    if experiment.paths or "std" not in experiment.moments:
        data = xarray.Dataset.from_dataframe(experiment_frame(experiment))
        for name in experiment.paths:
            data[name].attrs["steady_state"] = experiment.steady_state[name]
            data[name].attrs["initial_steady_state"] = experiment.initial_steady_state[name]
        return _with_time(data, experiment).assign_attrs(attributes)
    names = list(experiment.moments["std"])
    data = xarray.Dataset(coords={"variable": names}, attrs=attributes)
    for key, table in experiment.moments.items():
        if not isinstance(table, dict):
            data[key] = table
        elif key in _AXES:
            rows = [table[name] if key != "autocorrelation" else dict(enumerate(table[name], 1)) for name in names]
            labels = {"variable": names, _AXES[key]: list(rows[0])}
            data[key] = xarray.DataArray([list(row.values()) for row in rows], labels, list(labels))
        elif list(table) == names:
            data[key] = "variable", np.array(list(table.values()))
    return data


def result_frame(result: ResultRecord) -> pandas.DataFrame:
    frames = {name: experiment_frame(each) for name, each in result.items() if each.paths}
    if not frames:
        remedy = "Use steady_state, or to_pandas() of one experiment."
        raise InputError("bad-option", "The result has no experiment with paths.", remedy)
    return pandas.concat(frames, names=[free_name("experiment", next(iter(frames.values())))])


def result_dataset(result: ResultRecord) -> xarray.Dataset:
    frame = result_frame(result)
    axis = frame.index.names[0]
    data = xarray.Dataset.from_dataframe(frame).sel({axis: list(frame.index.unique(axis))})
    return _with_time(data, result[frame.index[0][0]])


def _with_time(data: xarray.Dataset, experiment: ExperimentRecord) -> xarray.Dataset:
    """In continuous time, the table's column of times becomes a coordinate of the periods."""
    if not (experiment.paths and experiment.time_step):
        return data
    period, time = (free_name(wish, experiment.paths) for wish in ("period", "time"))
    return data.drop_vars(time).assign_coords({time: data[period] * experiment.time_step})
