"""The rest point at the first distribution, which is what a model with clouds has for a steady state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.runtime.records import NOISE_SCALE, Equations, Jacobian, Label, Ref
from hagrid.solve.agents.interface import Panel, Rest
from hagrid.solve.dynamics.regime import Regime
from hagrid.solve.economy import Economy, Steady
from hagrid.solve.numerics.newton import Outcome
from hagrid.solve.small_noise.blocks import Block, Blocks
from hagrid.solve.small_noise.clustering import Groups, cluster
from hagrid.solve.small_noise.expansion import Expansion
from hagrid.solve.small_noise.population import Population, populate
from hagrid.solve.small_noise.rest import (
    Anchors,
    RestProblem,
    RestTrial,
    is_multiplier,
    no_rest_point,
    rest_point,
)
from hagrid.solve.steady.search import apply_closed_forms
from hagrid.solve.windows import Values

# The anchors' weights: the states are as good as given, and the promises are as small as the equations allow.
_STATE_WEIGHT, _PROMISE_WEIGHT = 1e-2, 1e-5
_STEPS = 60


@dataclass(frozen=True)
class CloudAtRest:
    block: Any
    population: Population
    groups: Groups
    points: Array

    def declared(self, fields: Array) -> dict[str, Array]:
        """The states and variables that the file names, from an array whose last axis has all the fields."""
        shown = (*self.block.initial, *self.block.guesses)
        return {name.partition(".")[2]: fields[..., self.block.fields.index(name)] for name in shown}

    def panel(self) -> Panel:
        arrays = self.declared(self.points) | {"mass": self.groups.masses}
        return Panel({"point": np.arange(len(self.points))}, {name: (("point",), x) for name, x in arrays.items()})


class CloudRegime(Regime):
    """Exists only if the states stay put, and the solution near the first rest point is unique."""

    def __init__(self, steady: Steady) -> None:
        self.steady, self.economy = steady, steady.economy
        self.clouds = cast("list[CloudAtRest]", steady.rests)
        self.blocks = Blocks(self.economy.program, self.economy.system)
        self.rest = rest_point(self.blocks, steady.values, [(x.points, x.groups.masses) for x in self.clouds])
        Expansion(self.blocks, self.rest, None)
        self.state_space, self.unit_roots = None, 0
        self.verdict = "the states stay put, and the aggregates have as many unstable roots as they need"

    def notices(self) -> list[Notice]:
        return []


def steady_state(economy: Economy, start: Values, overrides: Values, baseline: Steady | None) -> Steady:
    """Without a `baseline`, the calibration's targets are solved for too."""
    program, calibration = economy.program, economy.program.calibration
    blocks, labels, names = list(Blocks(program, economy.system)), economy.labels, list(economy.variables)
    known = baseline.values if baseline else start | apply_closed_forms(program, start, overrides)
    values = dict.fromkeys((*economy.variables, *program.variables), np.float64(1)) | known
    values |= dict.fromkeys(economy.planner.multipliers if economy.planner else (), np.float64(0))
    if targets := [row for row, name in enumerate(calibration.unknowns) if name not in overrides and not baseline]:
        blocks.append(
            Block(_rows(calibration.targets, targets), None, range(len(labels), len(labels) + len(targets)), None)
        )
        labels = [*labels, *blocks[-1].equations.labels]
        names += [calibration.unknowns[row] for row in targets]

    clouds = []
    for cloud in economy.system.clouds:
        population = populate(cloud, program, values)
        population = population._replace(points=population.points * 2**economy.layout.refinements)
        states = population.values[:, [cloud.fields.index(name) for name in cloud.initial]]
        groups = cluster(states, population.weights, population.points)
        clouds.append(CloudAtRest(cloud, population, groups, groups.means(population.values)))
    if economy.planner:
        values, clouds = _with_private_sector(economy, economy.planner.instruments, values, clouds)
    outcome = _nearest(_problem(blocks, values, names, clouds))
    if not outcome.converged:
        remedy = "Check the guesses in initval and on the agents' var line, and that the interest rate can adjust."
        raise no_rest_point(outcome, labels, "at the first distribution", remedy)
    rest = outcome.trial.rest
    found = [CloudAtRest(x.block, x.population, x.groups, points) for x, points in zip(clouds, rest.points)]
    notices = tuple(notice for old, new in zip(clouds, found) for notice in _moved(old, new))
    return Steady(economy, rest.values | {NOISE_SCALE: np.float64(1)}, cast("list[Rest]", found), (), notices)


def _problem(blocks: list[Block], values: Values, names: Sequence[str], clouds: list[CloudAtRest]) -> RestProblem:
    columns = [[x.block.fields.index(name) for name in block.fields] for block, x in zip(blocks, clouds)]
    guess = rest_point(blocks, values, [(x.points[:, own], x.groups.masses) for x, own in zip(clouds, columns)])
    given = [x.groups.means(x.population.values[:, own]) for x, own in zip(clouds, columns)]
    return RestProblem(blocks, guess, names, list(map(_anchors, blocks, given)), rough=True)


def _with_private_sector(
    economy: Economy, instruments: Sequence[str], values: Values, clouds: list[CloudAtRest]
) -> tuple[Values, list[CloudAtRest]]:
    """Better guesses for a planner: the equilibrium at the guessed instruments, or as near to one as can be found."""
    private = economy.private(values)
    names = [name for name in private.variables if name not in instruments]
    problem = _problem(Blocks(private.program, private.system), values, names, clouds)
    rest = problem.solve(problem.packed(problem.start), _STEPS).trial.rest
    improved = []
    for cloud, block, found in zip(clouds, problem.blocks, rest.points):
        points = cloud.points.copy()
        points[:, [cloud.block.fields.index(name) for name in block.fields]] = found
        improved.append(replace(cloud, points=points))
    return rest.values, improved


def _nearest(problem: RestProblem) -> Outcome[RestTrial]:
    """Any rest point, and then from one to the next for as long as the anchors pull."""
    outcome = problem.solve(problem.packed(problem.start), _STEPS)
    length, last = 1.0, np.inf
    for _ in range(_STEPS if outcome.converged else 0):
        step = problem.limited(outcome.x, outcome.trial.step(True))
        if not (moved := problem.solve(outcome.x - length * step)).converged:
            length /= 4
            continue
        change, outcome = np.max(np.abs(moved.x - outcome.x) / np.maximum(np.abs(moved.x), 1.0)) / length, moved
        # Weights so far apart leave rounding errors of 1e-6 or so in a step.
        if change < 1e-9 or last / 2 < change < 1e-5:
            return outcome
        length, last = min(1.0, 2 * length), change
    return outcome._replace(converged=False)


def _anchors(block: Block, points: Array) -> Anchors:
    assert block.cloud
    states = list(block.cloud.initial)
    names = [*states, *(block.fields[index] for index in block.lagged if is_multiplier(block.fields[index]))]
    equations = Equations(
        tuple(map(Label, names)),
        lambda at: tuple(map(at.field, names)),
        Jacobian(tuple((row, Ref("field", name)) for row, name in enumerate(names)), lambda _: (1.0,) * len(names)),
        Jacobian((), lambda _: ()),
    )
    weights = np.array([_STATE_WEIGHT if name in states else _PROMISE_WEIGHT for name in names])
    return Anchors(equations, points[:, [block.fields.index(name) for name in names]], weights)


def _rows(equations: Equations, rows: list[int]) -> Equations:
    def part(jacobian: Jacobian) -> Jacobian:
        kept = [index for index, (row, _) in enumerate(jacobian.entries) if row in rows]
        entries = tuple((rows.index(jacobian.entries[index][0]), jacobian.entries[index][1]) for index in kept)
        return Jacobian(entries, lambda at: tuple(np.take(jacobian.kernel(at), kept)))

    return Equations(
        tuple(equations.labels[row] for row in rows),
        lambda at: tuple(np.take(equations.values(at), rows)),
        part(equations.slopes),
        part(equations.steady_slopes),
    )


def _moved(given: CloudAtRest, found: CloudAtRest) -> list[Notice]:
    cloud, masses = given.block, given.groups.masses
    gaps = {
        name.partition(".")[2]: masses @ np.abs(found.points[:, index] - given.points[:, index])
        for index, name in enumerate(cloud.fields)
        if name in cloud.initial
    }
    if moved := [f"{name} by {gap:.3g} on average" for name, gap in gaps.items() if gap > 1e-3]:
        message = (
            f"The first distribution of '{cloud.name}' cannot stay put, as when bonds do not sum to the debt. The "
            f"steady state is that of the nearest one that can, which moves {listing(moved)}. Experiments start "
            "from the distribution as given."
        )
        return [Notice("distribution-moved", message)]
    return []
