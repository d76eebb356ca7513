"""The static equations of an economy, as a dense system."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.numerics.dense import SIZE_FLOOR, DenseTrial, Slopes, rationed
from hagrid.numerics.newton import Failed, Iterate, newton
from hagrid.numerics.roots import GUESS_PREFERENCE, Root, find_root, first_root
from hagrid.numerics.tolerances import NULL_ENTRY
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import SEEKING_STEADY_STATE, Equations, Jacobian, Label, Ref
from hagrid.solve.economy import Economy
from hagrid.solve.failures import worst_equations
from hagrid.solve.problem import Problem
from hagrid.solve.steady.state import SteadyState

# The evaluations that one Newton search may spend where each solves households. One that succeeds seldom takes 30.
RATION = 50
# Slopes through agents set their rows' scale only up to this elasticity. Beside a distribution that is nearly not
# unique they are astronomical, and any residual would pass for zero. A planner's own sums are often all zero, so its
# rows have no such measure; its private economy is solved apart.
_MOST_ELASTIC = 1e4


class Conditions(NamedTuple):
    """Some rows of a group of equations that hold only in the steady state, and the names that they free."""

    group: Equations
    rows: Sequence[int]
    unknowns: Sequence[str] = ()


def pins(names: Sequence[str], feedback: tuple[str, float] | None = None) -> Equations:
    """Each variable x equals the value named x.given. With feedback (y, k), the first adds k (y - y.given)."""
    terms = [(row, name, 1.0) for row, name in enumerate(names)]
    if feedback:
        terms.append((0, feedback[0], -feedback[1]))

    def gaps(at: Point) -> tuple[Any, ...]:
        found = [0.0] * len(names)
        for row, name, weight in terms:
            found[row] += weight * (at.aggregate(name) - at.aggregate(f"{name}.given"))
        return tuple(found)

    return Equations(
        tuple(Label(f"the given value of {name}") for name in names),
        gaps,
        Jacobian(tuple((row, Ref("aggregate", name)) for row, name, _ in terms), lambda _: tuple(x for *_, x in terms)),
        Jacobian((), lambda _: ()),
    )


def _names_in(groups: Iterable[Equations]) -> set[str]:
    return {ref.name for group in groups for _, ref in group.reads}


class StaticEquations:
    """The rows are the economy's equations, then the conditions, then each block's own equations.

    A derivative by x adds up those by x at every date and by STEADY_STATE(x). One of these serves one search: each
    evaluation starts the agents from the last, and the first from `starts`.
    """

    def __init__(
        self,
        economy: Economy,
        values: Values,
        conditions: Sequence[Conditions] = (),
        starts: Sequence[StationaryAgents] = (),
        with_agents: bool = True,
    ) -> None:
        self._blocks = economy.blocks if with_agents else ()
        self._starts: list[tuple[StationaryAgents, ...]] = [() for _ in self._blocks]
        self.start_from(starts)
        self.economy, self.conditions = economy, conditions
        own = {name: np.float64(x) for block in economy.blocks for name, x in block.own_unknowns.items()}
        self.unknowns = [*economy.variables, *(name for each in conditions for name in each.unknowns), *own]
        self.start = own | values | {SEEKING_STEADY_STATE: np.float64(1)}
        self._parts = [*(Conditions(x, range(len(x.labels))) for x in economy.system.equations), *conditions]
        self.labels = [part.group.labels[row] for part in self._parts for row in part.rows]
        self.block_rows: list[list[int]] = []
        for block in economy.blocks:
            self.block_rows.append(block.rows + [len(self.labels) + i for i in range(len(block.own_equations))])
            self.labels += block.own_equations
        summed = {row for rows in self.block_rows for row in rows}
        self.rows_without_sums = [row for row in range(len(self.labels)) if row not in summed]
        self._positions = self._place_slopes()

    def _place_slopes(self) -> tuple[Array, Array]:
        """Which of the kernels' slopes are used, and where each goes in the flattened Jacobian."""
        column = {name: index for index, name in enumerate(self.unknowns)}
        places, first = [], 0
        for group, rows, _ in self._parts:
            row_of = {row: first + index for index, row in enumerate(rows)}
            for row, ref in (*group.slopes.entries, *group.steady_slopes.entries):
                used = row in row_of and ref.name in column
                places.append(row_of[row] * len(column) + column[ref.name] if used else -1)
            first += len(rows)
        flat = np.array(places, dtype=int)
        return flat >= 0, flat[flat >= 0]

    def vector(self, values: Mapping[str, Any]) -> Array:
        """An unknown with no value starts at 1."""
        return np.array([values.get(name, 1.0) for name in self.unknowns])

    def used_names(self) -> set[str]:
        of_agents = (group for agents in self.economy.system.agents for group in agents.groups())
        return _names_in([*(part.group for part in self._parts), *of_agents])

    def read_by_households(self) -> set[str]:
        return _names_in(group for agents in self.economy.optimisers for group in agents.groups())

    def without_agents(self, changes: Values | None = None) -> "StaticEquations":
        """The same rows with every sum at 0, which are cheap to evaluate."""
        return StaticEquations(self.economy, self.start | (changes or {}), self.conditions, with_agents=False)

    def on(self, economy: Economy) -> "StaticEquations":
        """The same equations over other blocks."""
        return StaticEquations(economy, self.start, self.conditions)

    def on_coarse_grids(self) -> "StaticEquations":
        layout = self.economy.layout
        return self if layout.coarse else self.on(self.economy.laid_out(self.start, layout._replace(coarse=True)))

    def marks(self, names: set[str]) -> Array:
        return np.array([name in names for name in self.unknowns], dtype=bool)

    def preference(self, guessed: set[str]) -> Array:
        """Among a continuum of steady states, states with a guess are the first to keep their values."""
        states = {ref.name for ref in self.economy.refs if ref.lag < 0}
        return np.array([GUESS_PREFERENCE ** (name in guessed) * 30 ** (name in states) for name in self.unknowns])

    def root_near(self, x: Array, guessed: set[str]) -> Root | Failed[DenseTrial]:
        """From a start that is already coherent, so no entry of it is a mere default."""
        preference = self.preference(guessed)
        if self.economy.optimisers:
            return first_root(self, [newton(rationed(self, RATION), x)], x, preference)
        return find_root(self, x, np.ones(len(x), dtype=bool), thorough=False, preference=preference)

    def loose(self, free: Array) -> tuple[str, ...]:
        """The unknowns that move along the directions which the equations leave free."""
        return tuple(name for name, row in zip(self.unknowns, free) if np.abs(row).max(initial=0) > NULL_ENTRY)

    def values(self, x: Array) -> Values:
        return self.start | dict(zip(self.unknowns, x))

    def start_from(self, agents: Sequence[StationaryAgents]) -> None:
        """Each block's next solution starts from these; or if one is not sound, from the last that was."""
        for index, newest in enumerate(agents):
            earlier = [start for start in self._starts[index] if start.is_sound and start is not newest]
            self._starts[index] = (newest, *earlier[:1])

    def agents(self, x: Array) -> list[StationaryAgents]:
        return self._solve_agents(self.values(x))

    def _solve_agents(self, values: Values) -> list[StationaryAgents]:
        agents = [block.solve_steady_state(values, *starts) for block, starts in zip(self._blocks, self._starts)]
        self.start_from(agents)
        return agents

    def steady_state(self, problem: Problem, root: Root) -> SteadyState:
        """Raises if the root leaves a calibrated parameter open."""
        loose = self.loose(root.free)
        check_identified(problem, loose)
        values = self.values(root.x) | {SEEKING_STEADY_STATE: np.float64(0)}
        return SteadyState(replace(problem, economy=self.economy), values, tuple(self._solve_agents(values)), loose)

    def sums(self, agents: Sequence[StationaryAgents]) -> Array:
        """What the blocks add to each row."""
        sums = np.zeros(len(self.labels))
        for rows, stationary in zip(self.block_rows, agents):
            sums[rows] += stationary.sums
        return sums

    def __call__(self, x: Array) -> DenseTrial:
        values = self.values(x)
        point = Point(values)
        evaluated = [(part.group.values(point), part.rows) for part in self._parts]
        aggregate = [residuals[row] for residuals, rows in evaluated for row in rows]
        agents = self._solve_agents(values)
        residual = self.sums(agents)
        residual[: len(aggregate)] += aggregate
        return DenseTrial(x, residual, lambda: self._differentiate(point, agents), lambda: self._left_sides(point))

    def _left_sides(self, point: Point) -> tuple[Array, Array]:
        group, column = self.economy.system.left_sides, {name: index for index, name in enumerate(self.unknowns)}
        values, jacobian = np.zeros(len(self.labels)), np.zeros((len(self.labels), len(column)))
        values[: len(group.labels)] = group.values(point)
        for slopes in (group.slopes, group.steady_slopes):
            for (row, ref), slope in zip(slopes.entries, slopes.kernel(point)):
                if ref.name in column:
                    jacobian[row, column[ref.name]] += slope
        return values, jacobian

    def _differentiate(self, point: Point, agents: list[StationaryAgents]) -> Slopes:
        used, places = self._positions
        jacobians = [each for part in self._parts for each in (part.group.slopes, part.group.steady_slopes)]
        slopes = np.array([value for each in jacobians for value in each.kernel(point)], dtype=float)[used]
        shape = len(self.labels), len(self.unknowns)
        jacobian, magnitude = (
            np.bincount(places, weights, shape[0] * shape[1]).reshape(shape).astype(float)
            for weights in (slopes, np.abs(slopes))
        )
        gross_sums, sizes = np.zeros(len(self.labels)), np.maximum(np.abs(self.vector(point.values)), SIZE_FLOOR)
        for rows, stationary in zip(self.block_rows, agents):
            gross_sums[stationary.block.rows] += stationary.gross_sums
            through_agents = stationary.slopes(self.unknowns)
            jacobian[rows] += through_agents
            terms = magnitude[rows] @ sizes + gross_sums[rows] + 1
            most = np.inf if self.economy.planner else _MOST_ELASTIC * terms[:, None] / sizes
            magnitude[rows] += np.minimum(np.abs(through_agents), most)
        return Slopes(jacobian, magnitude, gross_sums)

    def failure(self, closest: Iterate[DenseTrial], what: str) -> SolveError:
        """Names the equations that are furthest from holding. `diagnosis.explained` also looks for the cause."""
        report, place = worst_equations(closest.errors[None], closest.trial.residual[None], self.labels)
        remedy = "Give better guesses in initval or a part in steady_state_model, and check that one exists."
        if not np.isfinite(closest.trial.residual).all():
            remedy = "Give guesses in initval at which every equation is defined; a variable with none starts at 1."
        return SolveError("no-steady-state", f"{what} was not found. {report}", remedy, place)


def target_conditions(problem: Problem) -> Conditions:
    calibration = problem.program.calibration
    rows = [calibration.unknowns.index(name) for name in problem.targets]
    return Conditions(calibration.targets, rows, problem.targets)


def closed_form_conditions(problem: Problem) -> Conditions:
    calibration = problem.program.calibration
    return Conditions(calibration.closed_forms, range(len(calibration.known)))


def static_equations(problem: Problem, starts: Sequence[StationaryAgents] = ()) -> StaticEquations:
    """With the problem's targets and closed forms, and its guesses for a start. Raises if a target can do nothing."""
    conditions = [target_conditions(problem)] if problem.calibrates else []
    if problem.has_closed_forms:
        conditions.append(closed_form_conditions(problem))
    equations = StaticEquations(problem.economy, problem.values | problem.guesses, conditions, starts)
    used = equations.used_names() if problem.targets else set()
    for name in problem.targets:
        if name not in used:
            message = f"'{name}' is calibrated, but no equation uses it."
            remedy = "Calibrate a parameter that moves the target."
            raise SolveError("not-identified", message, remedy, _target_label(problem, name).place)
    return equations


def check_identified(problem: Problem, loose: Iterable[str], targets: str = "The steady-state targets") -> None:
    """`loose` are the unknowns that a root leaves open."""
    if parameters := [name for name in loose if name in problem.targets]:
        message = f"{targets} do not determine {listing(parameters)}."
        remedy = "Choose a target that it moves, or give it a value."
        raise SolveError("not-identified", message, remedy, _target_label(problem, parameters[0]).place)


def _target_label(problem: Problem, name: str) -> Label:
    calibration = problem.program.calibration
    return calibration.targets.labels[calibration.unknowns.index(name)]
