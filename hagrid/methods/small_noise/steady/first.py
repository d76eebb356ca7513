"""The steady state that a model with clouds reports: at zero noise, and at the first distribution."""

from typing import cast

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.methods.small_noise.blocks import EquationBlock, EquationBlocks
from hagrid.methods.small_noise.population import populate
from hagrid.methods.small_noise.steady.cloud import StationaryCloud
from hagrid.methods.small_noise.steady.search import FirstSteadyStateSearch
from hagrid.methods.small_noise.steady.state import random_walks
from hagrid.runtime.records import NOISE_SCALE, Equations, Jacobian
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Search


def first_steady_state(search: Search) -> SteadyState:
    """Calibrated parameters are among the unknowns, and their targets are one more block of equations."""
    problem = search.problem
    economy, program = problem.economy, problem.program
    own_blocks = EquationBlocks(program, economy.system)
    known = problem.values | problem.guesses
    values = dict.fromkeys((*economy.variables, *program.variables), np.float64(1)) | known
    values |= dict.fromkeys(economy.planner.multipliers if economy.planner else (), np.float64(0))

    blocks, labels = list(own_blocks), economy.labels
    if problem.targets:
        calibration = program.calibration
        targets = _rows(calibration.targets, [calibration.unknowns.index(name) for name in problem.targets])
        blocks.append(EquationBlock(targets, None, range(len(labels), len(labels) + len(problem.targets)), None))
        labels = [*labels, *targets.labels]

    populations = [populate(cloud, program, values) for cloud in economy.system.clouds]
    populations = [x._replace(points=x.points * 2**economy.layout.refinements) for x in populations]
    unguessed = [name for name in program.variables if name not in known]
    # A random walk keeps its guess, if it has one.
    walks = random_walks(own_blocks, values | {NOISE_SCALE: np.float64(0)})
    names = [name for name in (*economy.variables, *problem.targets) if name not in walks or name in unguessed]
    steady, groups = FirstSteadyStateSearch(economy, blocks, names, labels, populations).run(values, unguessed)
    clouds = tuple(map(StationaryCloud, economy.system.clouds, populations, groups, steady.points))
    agents = cast("tuple[StationaryAgents, ...]", clouds)  # StationaryCloud says how far this holds.
    return SteadyState(problem, steady.values | {NOISE_SCALE: np.float64(1)}, agents, tuple(walks))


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
