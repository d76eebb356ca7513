"""The report's tables."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hagrid import statistics
from hagrid.errors import listing
from hagrid.panels import Panel
from hagrid.report.charts.agents import policies_of, states_of
from hagrid.report.sameness import ZERO_SUM, tidy
from hagrid.report.steady_states import distinct_steady_states
from hagrid.report.text import flattened
from hagrid.results.records import ExperimentRecord, ResultRecord
from hagrid.results.tables import Table, autocorrelations, by_name, free_name, transposed

_MOST_CORRELATED = 16
_STANDARD_MOMENTS = ("mean", "std", "correlation", "autocorrelation", "variance_decomposition")


def steady_states(result: ResultRecord) -> Table | None:
    """A column for each that differs: under another policy, or after a permanent change."""
    found = [each for each in distinct_steady_states(result, result.values()) if each.levels]
    columns: dict[str, dict[str, float]] = {}
    for policies, occasion, levels in found:
        title = ", ".join(filter(None, [*policies, occasion])) or "default"
        columns[free_name(title, columns)] = levels
    notes = []
    if len(found) == 1:
        columns = {"value": found[0].levels}
        if len(found[0].policies) > 1:
            notes.append(f"These policies share it: {listing(found[0].policies)}.")
    if {each.method for each in result.values()} == {"risk_adjusted"}:
        notes.append("This is the risky steady state: shocks are expected, and none is drawn.")
    return by_name("steady state", "variable", columns)._replace(note=" ".join(notes)) if columns else None


def parameters(result: ResultRecord) -> Table | None:
    return by_name("parameters", "parameter", {"value": result.parameters}) if result.parameters else None


def calibration(result: ResultRecord) -> dict[str, Table | None]:
    fit = result.calibration
    if not fit:
        return {}
    weighted = any(np.isfinite(each["weight"]) for each in fit["targets"])
    columns = {key: [each[key] for each in fit["targets"]] for key in ("model", "target")}
    if weighted:
        columns["weight"] = [each["weight"] if np.isfinite(each["weight"]) else "exact" for each in fit["targets"]]
    note = f"The weighted distance is {fit['distance']:.4g}." if weighted else ""
    targets = Table("targets", "line", [each["text"] for each in fit["targets"]], columns, note)
    found = {key: x for key, x in transposed(fit["parameters"]).items() if np.isfinite(list(x.values())).any()}
    if fit["unidentified"]:
        found["identified"] = {name: name not in fit["unidentified"] for name in fit["parameters"]}
    values = by_name("calibrated parameters", "parameter", found) if found else None
    return {"calibration-parameters": values, "calibration-targets": targets}


def moments(experiment: ExperimentRecord) -> Iterator[Table]:
    found = experiment.moments
    if "std" in found:
        lags = _rounded(dict(islice(autocorrelations(found, "autocorr. ").items(), 2)))
        means = {name: tidy(x) for name, x in found["mean"].items()}
        table = by_name("moments", "variable", {"mean": means, "std. dev.": found["std"]} | lags)
        is_whole = all(np.isfinite(column).all() for column in table.columns.values())
        yield table._replace(note="" if is_whole else "A unit root has no moments, and a constant no correlations.")
    shares = transposed(found.get("variance_decomposition", {}))
    if len(shares) > 1:
        yield by_name("shares of variance", "variable", _rounded(shares))
    varying = [name for name in found.get("correlation", ()) if found["std"][name] > 0]
    names = varying[:_MOST_CORRELATED]
    if len(names) > 1:
        columns = _rounded({other: {name: found["correlation"][name][other] for name in names} for other in names})
        note = f"The first {len(names)} of {len(varying)} variables." if names != varying else ""
        yield by_name("correlations", "variable", columns)._replace(note=note)
    if others := flattened({key: value for key, value in found.items() if key not in _STANDARD_MOMENTS}):
        yield by_name("welfare" if "welfare" in others else "other moments", "name", {"value": others})


def _rounded(columns: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    return {key: {name: round(x, 3) for name, x in column.items()} for key, column in columns.items()}


def statistics_of(block: str, panel: Panel) -> Table | None:
    if "mass" not in panel.arrays:
        return None
    axes, mass = panel.arrays["mass"]
    rows = {}
    # A state's old value has the distribution of its new one, and a cloud's axis only numbers its agents.
    levels = [axis for axis in axes if axis in panel.axes and not axis.endswith("(-1)") and states_of(panel)]
    for name in (*policies_of(panel), *levels):
        values = statistics.on_points(panel, name)
        if values.dtype.kind not in "fi":
            continue
        values, weights = statistics.ranked(values.ravel(), mass.ravel())
        mean = statistics.mean(values, weights)
        is_zero = np.abs(mean) < ZERO_SUM * np.abs(values).max()
        rows[name] = {
            "mean": np.where(is_zero, 0.0, mean),
            **{f"p{percent}": statistics.quantile(values, weights, percent / 100) for percent in (10, 50, 90)},
            "Gini": statistics.gini(values, weights),
            "top 10% share": statistics.top_share(values, weights, 0.1),
        }
    columns = {key: {name: float(x) for name, x in column.items()} for key, column in transposed(rows).items()}
    return by_name(f"{block}: statistics", "variable", columns) if rows else None
