"""The rest point at the first distribution, which is what a model with clouds has for a steady state."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.methods.small_noise.blocks import Block, Blocks
from hagrid.methods.small_noise.clustering import Groups
from hagrid.methods.small_noise.expansion.period import Expansion
from hagrid.methods.small_noise.population import Population, populate
from hagrid.methods.small_noise.rest.problem import RestPoint, random_walks, rest_point
from hagrid.methods.small_noise.rest.search import Search
from hagrid.panels import Panel
from hagrid.runtime.records import NOISE_SCALE, Equations, Jacobian, short_name
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.solutions import Solver
from hagrid.solve.steady import strategy
from hagrid.solve.steady.linearisation import Linearisation
from hagrid.solve.steady.state import SteadyState


@dataclass(frozen=True)
class StationaryCloud:
    block: Any
    population: Population
    groups: Groups
    points: Array

    @property
    def underlying(self) -> StationaryCloud:
        return self

    def inspect(self) -> list[Notice]:
        return _moved(self)

    def is_at_top(self) -> bool:
        return False

    def declared(self, fields: Array) -> dict[str, Array]:
        """The states and variables that the file names, from an array whose last axis has all the fields."""
        shown = (*self.block.initial, *self.block.guesses)
        return {short_name(name): fields[..., self.block.fields.index(name)] for name in shown}

    def panel(self) -> Panel:
        arrays = self.declared(self.points) | {"mass": self.groups.masses}
        return Panel({}, {name: (("point",), x) for name, x in arrays.items()})


@dataclass(frozen=True, eq=False)
class CloudSolution(LinearSolution):
    """Exists only if the states stay put, and the solution near the first rest point is unique."""

    _: KW_ONLY
    clouds: list[StationaryCloud]
    blocks: Blocks
    rest: RestPoint
    walks: list[str]


def _linearise(steady: SteadyState, _earlier: LinearSolution | None) -> CloudSolution:
    clouds = cast("list[StationaryCloud]", list(steady.agents))
    blocks = Blocks(steady.economy.program, steady.economy.system)
    rest = rest_point(blocks, steady.values, [(x.points, x.groups.masses) for x in clouds])
    Expansion(blocks, rest, None)  # It raises if the solution is not unique.
    evidence = "the states stay put, and the aggregates have as many unstable roots as they need"
    walks = random_walks(blocks, steady.values)
    return CloudSolution(steady, Linearisation(steady), evidence, clouds=clouds, blocks=blocks, rest=rest, walks=walks)


def _first_rest_point(search: strategy.Search) -> SteadyState:
    problem = search.problem
    economy, program, calibration = problem.economy, problem.program, problem.program.calibration
    blocks, labels, names = list(Blocks(program, economy.system)), economy.labels, list(economy.variables)
    known = problem.values | problem.guesses
    values = dict.fromkeys((*economy.variables, *program.variables), np.float64(1)) | known
    values |= dict.fromkeys(economy.planner.multipliers if economy.planner else (), np.float64(0))
    if targets := [calibration.unknowns.index(name) for name in problem.targets]:
        blocks.append(
            Block(_rows(calibration.targets, targets), None, range(len(labels), len(labels) + len(targets)), None)
        )
        labels = [*labels, *blocks[-1].equations.labels]
        names += [calibration.unknowns[row] for row in targets]

    populations = [populate(cloud, program, values) for cloud in economy.system.clouds]
    populations = [x._replace(points=x.points * 2**economy.layout.refinements) for x in populations]
    unguessed = [name for name in program.variables if name not in known]
    walks = random_walks(Blocks(program, economy.system), values | {NOISE_SCALE: np.float64(0)})
    names = [name for name in names if name not in walks or name in unguessed]
    rest, groups = Search(economy, blocks, names, labels, populations).run(values, unguessed)
    found = list(map(StationaryCloud, economy.system.clouds, populations, groups, rest.points))
    agents = cast("tuple[StationaryAgents, ...]", tuple(found))
    return SteadyState(problem, rest.values | {NOISE_SCALE: np.float64(1)}, agents, tuple(walks))


SOLVER = Solver((strategy.Strategy(_first_rest_point, strategy.Reach.NOTHING),), _linearise)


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


def _moved(found: StationaryCloud) -> list[Notice]:
    cloud, given = found.block, found.groups.means(found.population.values)
    gaps = {
        short_name(name): found.groups.masses @ np.abs(found.points[:, index] - given[:, index])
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
