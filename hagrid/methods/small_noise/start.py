"""The rest point at the first distribution, which is what a model with clouds has for a steady state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.methods.small_noise.blocks import Block, Blocks
from hagrid.methods.small_noise.clustering import Groups
from hagrid.methods.small_noise.expansion.period import Expansion
from hagrid.methods.small_noise.population import Population, populate
from hagrid.methods.small_noise.rest.problem import random_walks, rest_point
from hagrid.methods.small_noise.rest.search import Search
from hagrid.panels import Panel
from hagrid.runtime.points import Values
from hagrid.runtime.records import NOISE_SCALE, Equations, Jacobian, short_name
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.steady.search import apply_closed_forms


@dataclass(frozen=True)
class StationaryCloud:
    block: Any
    population: Population
    groups: Groups
    points: Array

    @property
    def underlying(self) -> StationaryCloud:
        return self

    def declared(self, fields: Array) -> dict[str, Array]:
        """The states and variables that the file names, from an array whose last axis has all the fields."""
        shown = (*self.block.initial, *self.block.guesses)
        return {short_name(name): fields[..., self.block.fields.index(name)] for name in shown}

    def panel(self) -> Panel:
        arrays = self.declared(self.points) | {"mass": self.groups.masses}
        return Panel({}, {name: (("point",), x) for name, x in arrays.items()})


class CloudRegime(LinearSolution):
    """Exists only if the states stay put, and the solution near the first rest point is unique."""

    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.economy = steady, steady.economy
        self.clouds = cast("list[StationaryCloud]", steady.agents)
        self.blocks = Blocks(self.economy.program, self.economy.system)
        self.rest = rest_point(self.blocks, steady.values, [(x.points, x.groups.masses) for x in self.clouds])
        Expansion(self.blocks, self.rest, None)
        self.walks = random_walks(self.blocks, steady.values)
        self.state_space, self.unit_roots = None, 0
        self.verdict = "the states stay put, and the aggregates have as many unstable roots as they need"

    def notices(self) -> list[Notice]:
        return []


def steady_state(economy: Economy, start: Values, overrides: Values, baseline: SteadyState | None) -> SteadyState:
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

    populations = [populate(cloud, program, values) for cloud in economy.system.clouds]
    populations = [x._replace(points=x.points * 2**economy.layout.refinements) for x in populations]
    unguessed = [name for name in program.variables if name not in known]
    walks = random_walks(Blocks(program, economy.system), values | {NOISE_SCALE: np.float64(0)})
    names = [name for name in names if name not in walks or name in unguessed]
    rest, groups = Search(economy, blocks, names, labels, populations).run(values, unguessed)
    found = list(map(StationaryCloud, economy.system.clouds, populations, groups, rest.points))
    notices = tuple(notice for cloud in found for notice in _moved(cloud))
    return SteadyState(
        economy,
        rest.values | {NOISE_SCALE: np.float64(1)},
        cast("list[StationaryAgents]", found),
        tuple(walks),
        notices,
    )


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
