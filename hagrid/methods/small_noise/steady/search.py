"""Find the steady state at zero noise and the first distribution, from rough guesses."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.methods.small_noise.blocks import EquationBlock, EquationBlocks
from hagrid.methods.small_noise.clustering import Groups, cluster
from hagrid.methods.small_noise.population import Population
from hagrid.methods.small_noise.steady.diagnosis import why_no_steady_state
from hagrid.methods.small_noise.steady.problem import Anchors, ZeroNoiseProblem, ZeroNoiseTrial
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, is_multiplier
from hagrid.numerics.newton import Converged, Failed, Outcome, closest
from hagrid.runtime.points import Values
from hagrid.runtime.records import Equations, Jacobian, Label, Ref
from hagrid.solve.economy import Economy

# The anchors' weights: the states are as good as given, and the promises are as small as the equations allow.
_STATE_WEIGHT, _PROMISE_WEIGHT = 1e-2, 1e-5
_STEPS, _COARSE_POINTS = 60, 100
# The best constant policy is only a start, so a step this short ends the way to it.
_NEAR_ENOUGH = 1e-3
# A relative move towards the anchors: below the first it is over. Weights so far apart leave rounding errors in a
# step, so a move below the second is over too, once it has stopped shrinking.
_LAST_MOVE, _ROUNDED_MOVE = 1e-8, 1e-5
# The share of a move at which it is given up.
_SHORTEST_MOVE = 1e-2


class FirstSteadyStateSearch(NamedTuple):
    """`blocks` may end with the calibration's targets, and `names` with what they fix. `labels` name every row."""

    economy: Economy
    blocks: list[EquationBlock]
    names: list[str]
    labels: list[Label]
    populations: list[Population]

    def run(self, values: Values, unguessed: Sequence[str]) -> tuple[ZeroNoiseSteadyState, list[Groups]]:
        """Each start is tried on a few points, and what succeeds there is refined."""
        groups = self._groups(_COARSE_POINTS)
        points = [each.means(population.values) for each, population in zip(groups, self.populations)]
        failures = []
        for start in _starts(values, unguessed):
            problem = self._problem(self.blocks, self.names, groups, *self._improved(groups, start, points))
            outcome = _nearest(problem, _without_promises(problem) if self.economy.planner else None)
            if self.economy.planner and isinstance(outcome, Failed):
                outcome = _nearest(problem, None)
            if isinstance(outcome, Converged):
                break
            failures.append(outcome.closest)
        else:
            raise why_no_steady_state(min(failures, key=lambda each: each.error), self.labels)
        if any(each.points > _COARSE_POINTS for each in self.populations):
            outcome, groups = self._refined(outcome.trial.steady, groups)
            if isinstance(outcome, Failed):
                raise why_no_steady_state(outcome.closest, self.labels)
        calibrated = self.economy.program.calibration.unknowns
        if calibrated and (loose := [name for name in outcome.trial.undetermined() if name in calibrated]):
            message = f"The steady-state targets do not determine {listing(loose)}."
            place = self.economy.program.calibration.targets.labels[calibrated.index(loose[0])].place
            raise SolveError("not-identified", message, "Choose a target that it moves, or give it a value.", place)
        return outcome.trial.steady, groups

    def _groups(self, most: float) -> list[Groups]:
        return [
            cluster(each.values[:, _states(block)], each.weights, int(min(each.points, most)))
            for block, each in zip(self.blocks, self.populations)
        ]

    def _refined(self, coarse: ZeroNoiseSteadyState, old: list[Groups]) -> tuple[Outcome[ZeroNoiseTrial], list[Groups]]:
        groups = self._groups(np.inf)
        points = []
        for block, population, solved, before, after in zip(self.blocks, self.populations, coarse.points, old, groups):
            agents = solved[before.labels]
            agents[:, _states(block)] = population.values[:, _states(block)]
            points.append(after.means(agents))
        return _nearest(self._problem(self.blocks, self.names, groups, coarse.values, points), None), groups

    def _columns(self, blocks: Sequence[EquationBlock]) -> list[list[int]]:
        """Where the fields of these clouds, which may lack the planner's, stand among all."""
        return [[whole.fields.index(name) for name in x.fields] for x, whole in zip(blocks, self.blocks) if x.cloud]

    def _problem(
        self,
        blocks: list[EquationBlock],
        names: Sequence[str],
        groups: list[Groups],
        values: Values,
        points: list[Array],
    ) -> ZeroNoiseProblem:
        columns = self._columns(blocks)
        clouds = [(x[:, own], each.masses) for x, own, each in zip(points, columns, groups)]
        guess = ZeroNoiseSteadyState.of(blocks, values, clouds)
        given = [each.means(x.values[:, own]) for x, own, each in zip(self.populations, columns, groups)]
        return ZeroNoiseProblem(blocks, guess, names, list(map(_anchors, blocks, given)), rough=True)

    def _improved(self, groups: list[Groups], values: Values, points: list[Array]) -> tuple[Values, list[Array]]:
        """For a planner, the equilibrium at the guessed instruments, or as near to one as can be found."""
        if not (planner := self.economy.planner):
            return values, points
        names = [name for name in planner.private.variables if name not in planner.instruments]
        problem = self._problem(EquationBlocks(self.economy.program, planner.private), names, groups, values, points)
        steady = closest(problem.solve(problem.packed(problem.start), _STEPS)).trial.steady
        improved = [x.copy() for x in points]
        for whole, own, found in zip(improved, self._columns(problem.blocks), steady.points):
            whole[:, own] = found
        return steady.values, improved


def _starts(values: Values, unguessed: Sequence[str]) -> Iterator[Values]:
    """What has no guess starts at 1, which is no place for a tax rate, and then lower."""
    yield values
    if not unguessed:
        return
    drawn = 10 ** np.random.default_rng(0).uniform(-1.7, 0.0, (5, len(unguessed)))
    for level in (0.5, 0.1, 0.02, *drawn):
        yield values | dict(zip(unguessed, level * np.ones(len(unguessed))))


def _without_promises(problem: ZeroNoiseProblem) -> Array:
    """Steps towards the best constant policy, which is near the steady state that is wanted.

    Large promises can make any policy optimal, so they are held at zero, though no steady state quite allows that.
    These are Gauss-Newton steps on equations that have no root, and they are not for `newton`: from a rough guess
    they may grow for a long while, so it would give up, and it would return the shortest one's point, not the last.
    """
    firm = [each._replace(weights=np.ones_like(each.weights)) for each in problem.anchors]
    problem = ZeroNoiseProblem(problem.blocks, problem.start, problem.names, firm, rough=True)
    x = problem.packed(problem.start)
    for count in range(_STEPS // 3):
        step = problem.limited(x, problem(x).step(pulled=True))
        if not np.isfinite(problem(x - step).residual).all():
            break
        x = x - step
        if count and np.abs(step[problem.primal]).max() < _NEAR_ENOUGH:
            break
    return x


def _nearest(problem: ZeroNoiseProblem, x: Array | None) -> Outcome[ZeroNoiseTrial]:
    """Any steady state, and then from one to the next for as long as the anchors pull.

    Each move is a step towards the anchors, and then `newton` back to the equations. The moves are not run by `newton`
    too: the step need not vanish at the answer, so the only residual is the whole move. That would cost a move more,
    and a first move that fails could not be shortened.
    """
    outcome = problem.solve(problem.packed(problem.start) if x is None else x, _STEPS)
    if isinstance(outcome, Failed):
        return outcome
    length = 1.0
    last = np.inf
    for _ in range(_STEPS):
        step = problem.limited(outcome.x, outcome.trial.step(pulled=True))
        moved = problem.solve(outcome.x - length * step)
        if isinstance(moved, Failed):
            length /= 4
            if length < _SHORTEST_MOVE:
                break
            continue
        changes = np.abs(moved.x - outcome.x) / np.maximum(np.abs(moved.x), 1.0)
        change = changes[problem.primal].max() / length
        outcome = moved
        if change < _LAST_MOVE or last / 2 < change < _ROUNDED_MOVE:
            return outcome
        length = min(1.0, 2 * length)
        last = change
    return Failed(outcome)


def _states(block: EquationBlock) -> list[int]:
    return [block.fields.index(name) for name in (block.cloud.initial if block.cloud else ())]


def _anchors(block: EquationBlock, points: Array) -> Anchors:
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
