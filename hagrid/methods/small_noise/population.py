"""The agents that a cloud starts with."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.methods.small_noise.blocks import Window
from hagrid.runtime.points import Point, Values, number, whole_number
from hagrid.runtime.records import Cloud, Formula, Program, short_name

_MOST_AGENTS, _MOST_POINTS = 5_000_000, 200_000


class Population(NamedTuple):
    """`values` has a row for each agent and a column for each field: the states, and guesses of the rest."""

    weights: Array
    values: Array
    points: int


def deviations(formulas: Mapping[str, Formula], values: Values) -> Array:
    found = np.array([number(formula, values, "A standard deviation") for formula in formulas.values()])
    for formula, deviation in zip(formulas.values(), found):
        if deviation < 0:
            message = f"A standard deviation cannot be {deviation:g}."
            raise InputError("bad-shocks", message, "Check the parameters in it.", formula.label.place)
    return found


def populate(cloud: Cloud, program: Program, values: Values) -> Population:
    """A file's rows are each repeated in proportion to their weights, at least once, and keep their mass."""
    count, points = _sizes(cloud, values)
    deviations(cloud.shocks, values)
    fields = {name: np.array(program.tables[cloud.file][heading]) for name, heading in cloud.columns.items()}
    rows = len(next(iter(fields.values()))) if fields else count
    normals = dict(
        zip(cloud.normals, deviations(cloud.normals, values)[:, None] * _stratified(len(cloud.normals), rows))
    )
    fields |= normals
    at = Window(values, fields=fields)

    def evaluated(formula: Formula, what: str) -> Array:
        found = np.broadcast_to(np.asarray(formula.kernel(at)[0], dtype=float), rows)
        if not np.isfinite(found).all():
            where = f"entry {np.argmin(np.isfinite(found)) + 1} of '{cloud.file}'" if cloud.file else "some agents"
            message = f"{what} is not a finite number for {where}."
            raise InputError("bad-number", message, "Look for a root or a logarithm.", formula.label.place)
        return found

    for name, formula in (cloud.initial | cloud.guesses).items():
        fields[name] = evaluated(formula, f"The first value of {short_name(name)}")
    weights = evaluated(cloud.weight, "The weight") if cloud.weight else np.ones(rows)
    if cloud.weight and (weights.min() < 0 or not weights.any()):
        message = f"The weights of '{cloud.name}' cannot be negative, or all zero."
        raise InputError("bad-number", message, "They need not sum to 1.", cloud.weight.label.place)
    weights = weights / weights.sum()
    copies = (weights > 0).astype(int)
    if cloud.file:
        copies = np.maximum(copies, np.round(count * weights).astype(int))
    table = np.column_stack([fields.get(name, np.zeros(rows)) for name in cloud.fields])
    return Population(np.repeat(weights / np.maximum(copies, 1), copies), np.repeat(table, copies, axis=0), points)


def _sizes(cloud: Cloud, values: Values) -> tuple[int, int]:
    sizes = np.nan_to_num(np.array(cloud.sizes.kernel(Point(values)), dtype=float), posinf=0.0, neginf=0.0)
    count, points = (whole_number(cloud.sizes, x, what, 1) for x, what in zip(sizes, ("agents", "points")))
    if count > _MOST_AGENTS or min(points, count) > _MOST_POINTS:
        message = f"A cloud has at most {_MOST_AGENTS:,} agents and {_MOST_POINTS:,} points."
        raise InputError("too-large", message, "Use fewer.", cloud.sizes.label.place)
    return count, points


def _stratified(draws: int, count: int) -> Array:
    """Standard normal draws that never change: a Latin hypercube, with exact means and covariances if it has room."""
    random = np.random.default_rng(0)
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    sample = np.array([random.permutation(quantiles) for _ in range(draws)]).reshape(draws, count)
    if draws and np.linalg.matrix_rank(sample) == draws:
        return np.asarray(np.linalg.solve(np.linalg.cholesky(sample @ sample.T / count), sample))
    return np.asarray(sample / (quantiles.std() or 1.0))
