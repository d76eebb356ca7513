"""Steady states that cost little, because one at other parameters is known."""

from dataclasses import replace

import numpy as np

from hagrid.errors import SolveError
from hagrid.numerics.dense import DenseTrial, conditioning, rationed
from hagrid.numerics.newton import newton
from hagrid.numerics.roots import Root, confirmed
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.solve.parameters import changed_names
from hagrid.solve.problem import Problem
from hagrid.solve.steady.curvature import is_maximum
from hagrid.solve.steady.equations import StaticEquations, static_equations
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Reach, Search


def unchanged(search: Search) -> SteadyState | None:
    """The start itself, if no equation, target or guess depends on what has changed, as with the size of a shock."""
    new, start = search.problem, search.start
    if start is None or not start.is_solved:
        return None
    old = start.problem
    if (old.policy, old.targets, old.guesses) != (new.policy, new.targets, new.guesses):
        return None
    changed = changed_names(old.values, new.values)
    if not changed.isdisjoint(new.program.policies[new.policy].reads):
        return None
    values = start.values | {name: new.values[name] for name in changed}
    return replace(start, problem=replace(new, economy=start.economy), values=values)


def same_root(search: Search) -> SteadyState | None:
    """The start, if it still solves the equations, as under another rule that responds only to deviations.

    Without agents, Newton's method costs no more than asking.
    """
    problem, start = search.problem, search.start
    if start is None or not start.agents:
        return None
    is_the_guess = not problem.calibrates and not changed_names(start.values, problem.guesses)
    return kept_root(problem, start) if is_the_guess or Reach.START in search.budget.reach else None


def kept_root(problem: Problem, start: SteadyState) -> SteadyState | None:
    """None unless the start is an isolated root, and no block reads a parameter that has changed.

    It is not polished, so that the agents' policies, distribution and Jacobians serve again.
    """
    parameters = {name: value for name, value in problem.values.items() if name not in problem.targets}
    changed = changed_names(start.values, parameters)
    if start.drifting or any(not changed.isdisjoint(agents.reads) for agents in problem.economy.system.agents):
        return None
    if problem.economy.system is start.economy.system:
        problem = replace(problem, economy=start.economy)
    equations = static_equations(problem, start.agents)
    if not start.values.keys() >= set(equations.unknowns):
        return None
    x = equations.vector(start.values)
    # Under another policy the agents are solved again, so the equations that need none are asked first.
    if not _holds(equations.without_agents()(x), equations.rows_without_sums):
        return None
    trial = equations(x)
    if not _holds(trial, slice(None)) or not np.isfinite(trial.slopes.magnitude).all():
        return None
    steady = _accepted(equations, problem, Root(x, conditioning(trial).free))
    return steady and replace(steady, coarse=start.coarse)


def _holds(trial: DenseTrial, rows: list[int] | slice) -> bool:
    """Beside the terms as they are, with no floor under their sizes: nothing will polish what is accepted here."""
    terms = trial.slopes.magnitude @ np.abs(trial.x) + trial.slopes.hidden_terms
    return bool(np.all(np.abs(trial.residual[rows]) <= TOLERANCE * terms[rows]))


def from_start(search: Search) -> SteadyState | None:
    """Newton's method from the start."""
    problem, start = search.problem, search.start
    if start is None or start.drifting:
        return None
    equations = static_equations(problem, start.agents)
    x = equations.vector(equations.start | start.values)
    root = confirmed(equations, newton(rationed(equations, search.budget.evaluations), x))
    return _accepted(equations, problem, root) if root else None


def _accepted(equations: StaticEquations, problem: Problem, root: Root) -> SteadyState | None:
    """Where the equations leave something open, or a planner is not at a maximum, the guesses must choose."""
    if root.free.size:
        return None
    steady = equations.steady_state(problem, root)
    try:
        return steady if steady.economy.planner is None or is_maximum(steady) else None
    except SolveError:
        return None
