"""Households' steady state at given aggregates: their choice, and then their distribution."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hagrid.agents.households.choice.period import Choice, Policies
from hagrid.agents.households.choice.stationary import Start, stationary_choice
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.discretisation import Discretisation
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.motion.stationary import StationaryMotion
from hagrid.agents.households.processes import Exogenous, fault_in
from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError
from hagrid.runtime.records import short_name


@dataclass(frozen=True, eq=False)
class SteadyHouseholds:
    """`section` has the aggregates and what each point starts a period with; that of `policies` has its choices too.

    `mass` is the distribution after the period's draw, and `end_mass` that after its choices. `forward` takes one
    period's `end_mass` to the next. `summands` has a row for each sum, and a column for each point.
    """

    block: Discretisation
    section: CrossSection
    exogenous: Exogenous
    policies: Policies
    orientation: Array
    expectations_solver: FixedPointSolver
    forward: StationaryMotion
    mass: Array
    end_mass: Array
    summands: Array

    @property
    def sums(self) -> Array:
        return self.summands @ self.mass.ravel()

    @property
    def gross_sums(self) -> Array:
        return np.asarray(np.abs(self.summands) @ self.mass.ravel())


def solve_households(
    block: Discretisation, values: Mapping[str, Any], draws: Exogenous, start: SteadyHouseholds | None
) -> SteadyHouseholds:
    """Raises if there is no solution. It keeps nothing of `start` but preconditioners."""
    if fault := fault_in(block.record.processes, draws.chains):
        raise fault
    section = CrossSection(values, draws.values | block.choice.old_states)
    _check_room(block.choice, section)
    same_grid = start if start and start.block.space.shape == block.space.shape else None

    solver = FixedPointSolver(same_grid.expectations_solver if same_grid else None)
    found = None
    if start:
        with suppress(SolveError):
            found = stationary_choice(block.choice, section, draws.transition, _on_grid_of(block, start), solver)
    policies, orientation = found or stationary_choice(block.choice, section, draws.transition, None, solver)

    mass_solver = FixedPointSolver(same_grid.forward.solver if same_grid else None)
    forward = StationaryMotion(block.motion, block.choice.chosen(policies.section), draws.transition, mass_solver)
    end_mass = forward.distribution(draws.weights, same_grid.end_mass if same_grid else None)
    mass = block.motion.after_draw(end_mass, draws.transition)

    terms = summands_of(block, policies.section, policies.infeasible)
    summands = np.reshape(terms, (-1, block.space.size))
    return SteadyHouseholds(block, section, draws, policies, orientation, solver, forward, mass, end_mass, summands)


def summands_of(block: Discretisation, section: CrossSection, infeasible: Array | None) -> list[Array]:
    """What each point adds to each sum, for a unit of mass. Nobody is at an infeasible point, so it adds nothing."""
    terms = [flat(x, block.space.shape) for _, group in block.record.totals for x in group.values(section)]
    return terms if infeasible is None else [np.nan_to_num(x, posinf=0.0, neginf=0.0) for x in terms]


def _on_grid_of(block: Discretisation, start: SteadyHouseholds) -> Start:
    """Another steady state's expectations and choices, interpolated if its grid differs."""
    policies, other = start.policies, start.block
    shape = block.space.shape
    if other.space.shape == shape:
        return Start(policies.expected, policies.section, start.orientation)
    row_starts = np.repeat(np.arange(shape[0]) * other.space.shape[1], shape[1])
    lottery = other.space.locate([flat(points, shape) for points in block.space.points], row_starts)
    levels, _ = other.choice.expectations(policies.section, policies.expected).at(lottery)
    fields = {
        (name, 0): lottery.interpolate(flat(policies.section.field(name), other.space.shape))[0].reshape(shape)
        for name in block.record.joint.unknowns
    }
    return Start(np.reshape(levels, (-1, *shape)), CrossSection({}, fields), start.orientation)


def _check_room(choice: Choice, section: CrossSection) -> None:
    for state, (lower, upper) in enumerate(zip(*choice.limits(section))):
        if np.all(lower >= upper):
            name = short_name(choice.states[state])
            nodes = choice.space.nodes[state]
            message = f"The bound leaves {name} no room on its grid, from {nodes[0]:g} to {nodes[-1]:g}."
            remedy = "Check the direction of the inequality: a borrowing limit is a >= limit."
            raise InputError("bound-sign", message, remedy, choice.record.equations.labels[state].place)
