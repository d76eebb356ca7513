"""Move a planner's instruments the way that welfare rises, through the private economy's steady states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import HagridError, listing
from hagrid.numerics.dense import DenseTrial, following, rationed, replaced, undefined
from hagrid.numerics.newton import Failed, closest, newton
from hagrid.numerics.tolerances import ROUNDING_FLOOR, TINY, TOLERANCE
from hagrid.solve.steady.equations import RATION, Conditions, StaticEquations, pins
from hagrid.solve.steady.ramsey.roles import Roles

# These are all relative to the size of each instrument.
FIRST_RADIUS, SMALLEST_RADIUS, _LOCAL, _FARTHEST = 0.25, 2e-3, 1e-2, 1e4
_STEPS = 60
# Where welfare is flat, this gives a huge step that is still finite, and the radius then cuts it.
_LEAST_CURVATURE = 1e-100
# A slope that has grown this many times while it keeps changing sign has a pole, and no root.
_POLE_GROWTH = 1e3


class Stop(NamedTuple):
    """Everything holds at `trial` but the conditions of the free unknowns.

    `matrix` is their Jacobian, and `follow` says how all the unknowns move with the free ones.
    """

    trial: DenseTrial
    scale: Array
    matrix: Array
    follow: Array


class _Passed(NamedTuple):
    """The instruments at an earlier stop, and welfare's slope in them."""

    levels: Array
    slope: Array


class Climb:
    """The free unknowns are the instruments, and the multipliers of the planner's limits.

    At each value of them the private economy is solved, and then the other multipliers. What is left of an
    instrument's condition is welfare's slope in it. After an ascent that did not arrive, `heading` is its last
    step in the instruments, and `obstacle` says what stopped it.
    """

    def __init__(self, whole: StaticEquations, rough: bool = False) -> None:
        """If `rough`, where it ends will only be a start for a finer grid."""
        self.whole, self.rough, self.roles = whole, rough, Roles(whole)
        self.instruments = self.roles.planner.instruments
        self.free = self.roles.instruments + self.roles.limits
        self.rows = self.roles.instrument_rows + self.roles.limit_rows
        self.heading, self.obstacle, self.is_at_pole = np.zeros(len(self.instruments)), "", False
        self._conditions = [*whole.conditions, Conditions(pins(self.instruments), range(len(self.instruments)))]
        self._private = whole.economy.private(whole.start)
        # The private economy's last solution, from which the next one starts.
        self.private_agents: Sequence[StationaryAgents] = ()

    def spelled(self, x: Array) -> str:
        return listing(f"{name} = {x[column]:.6g}" for name, column in zip(self.instruments, self.free))

    def pinned(self, x: Array) -> tuple[StaticEquations, list[int]]:
        """The private economy at these instruments, and where its unknowns stand among all."""
        values = self.whole.values(x)
        given = {f"{name}.given": values[name] for name in self.instruments}
        equations = StaticEquations(self._private, values | given, self._conditions, self.private_agents)
        return equations, [self.whole.unknowns.index(name) for name in equations.unknowns]

    def trial(self, x: Array) -> DenseTrial | None:
        """None where the private economy has no steady state that can be trusted; `obstacle` says why."""
        equations, columns = self.pinned(x)
        with progress.listening(None):
            outcome = newton(rationed(equations, RATION), x[columns], steps=12, tolerance=TOLERANCE / 100)
        try:
            agents = equations.agents(closest(outcome).x)
            for stationary in agents:
                stationary.inspect()
        except HagridError as error:
            self.obstacle = error.message
            return None
        if isinstance(outcome, Failed):
            self.obstacle = "No steady state of the private economy was found."
            return None
        self.private_agents = agents
        self.whole.start_from(agents)
        return self.whole(replaced(x, columns, outcome.x))

    def first_stop(self, trial: DenseTrial) -> Stop | None:
        """The multipliers' own slopes do not depend on them, but all the others do. So they are solved first."""
        return self.stop(self._repriced(trial, trial), None)

    def stop(self, trial: DenseTrial, near: Stop | None) -> Stop | None:
        """With the multipliers solved. The slopes of a stop that is `near` serve again, as they are costly."""
        given, steering, priced = trial, near.trial if near else trial, self.roles.priced_rows
        for _ in range(8):
            if not np.isfinite(trial.residual).all():
                self.obstacle = "The planner's conditions are undefined."
                return None
            if np.abs(trial.residual / steering.scale)[priced].max(initial=0.0) <= TOLERANCE / 100:
                break
            trial = self._repriced(trial, steering)
        if near and np.abs(trial.residual)[priced].sum() > np.abs(given.residual)[priced].sum():
            return self.stop(given, None)
        trial = DenseTrial(trial.x, trial.residual, lambda: steering.slopes)
        if near:
            return near._replace(trial=trial)
        if (follow := following(steering, self.rows, self.free)) is None:
            self.obstacle = "The planner's conditions have no derivatives."
            return None
        return Stop(trial, steering.scale[self.rows], steering.slopes.jacobian[self.rows] @ follow, follow)

    def _repriced(self, trial: DenseTrial, steering: DenseTrial) -> DenseTrial:
        x = self.roles.priced(trial, self.roles.priced_rows, steering)
        return undefined(trial.x, len(trial.residual)) if x is None else self.whole(x)

    def ascend(self, x: Array, radius: float) -> tuple[Array, float, DenseTrial | None]:
        """Newton's method within a radius. It stops short of any point at which the slope has turned.

        Gives the last point solved, the radius, and the trial if it has arrived.
        """
        instruments, count, here = self.roles.instruments, len(self.instruments), None
        if first := self.trial(x):
            for stationary in self.whole.agents(first.x):
                stationary.inspect()
            here = self.first_stop(first)
        passed: list[_Passed] = []
        self.heading, reach = np.zeros(count), _FARTHEST * np.maximum(np.abs(x[instruments]), 1.0)
        for _ in range(_STEPS):
            if here is None:
                break
            x, slope = here.trial.x, here.trial.residual[self.rows]
            error = np.abs(slope / here.scale).max()
            progress.report(self.spelled(x))
            if error <= TOLERANCE or (len(passed) == _STEPS - 1 and error <= ROUNDING_FLOOR):
                return x, radius, here.trial
            if _is_at_pole(passed, slope[:count]):
                self.heading = x[instruments] - passed[0].levels
                self.obstacle, self.is_at_pole = "The planner's multipliers grow without bound.", True
                break
            step, length = self.step(here, radius, passed)
            self.heading, self.obstacle = step[:count], ""
            if np.any(np.abs(x[instruments]) > reach):
                break
            if there := self._after(here, step, is_local=length < _LOCAL and not self.roles.limits):
                passed.append(_Passed(x[instruments], slope[:count]))
                here, radius = there, max(radius, 1.5 * length)
            elif (radius := length / 3) < SMALLEST_RADIUS:
                break
        return x, radius, None

    def step(self, here: Stop, radius: float, passed: Sequence[_Passed] = ()) -> tuple[Array, float]:
        """The next change of the free unknowns, and the largest relative change of an instrument in it."""
        count, levels = len(self.instruments), here.trial.x[self.roles.instruments]
        sizes = here.trial.sizes[self.free]
        step = self._uphill(here, sizes)
        length = np.abs(step / sizes)[:count].max()
        share = min(1.0, radius / max(length, TINY))
        if not here.matrix[count:, :count].any():
            share *= _short_of(passed, levels, share * step[:count], sizes[:count])
        return share * step, share * length

    def _after(self, here: Stop, step: Array, is_local: bool) -> Stop | None:
        """The histogram makes the slope ragged on a small scale, where Broyden's secant beats the Jacobian."""
        moved = self.trial(here.trial.x + here.follow @ step)
        there = self.stop(moved, here if is_local else None) if moved else None
        if there is None or not is_local or not step.any():
            return there
        sizes, change = here.trial.sizes[self.free], (there.trial.residual - here.trial.residual)[self.rows]
        surprise = np.outer(change - here.matrix @ step, step / sizes**2)
        return there._replace(matrix=here.matrix + surprise / np.sum((step / sizes) ** 2))

    def _uphill(self, here: Stop, sizes: Array) -> Array:
        """Newton's step; but where no limit binds and welfare is convex in some direction, the opposite there."""
        count, slope, matrix = len(self.instruments), here.trial.residual[self.rows], here.matrix
        step: Array = -np.linalg.lstsq(matrix * sizes / here.scale[:, None], slope / here.scale)[0] * sizes
        if matrix[count:, :count].any() or step[:count] @ slope[:count] > 0:
            return step
        scaled = (matrix * sizes * sizes[:, None])[:count, :count]
        curvatures, axes = np.linalg.eigh((scaled + scaled.T) / 2)
        step[:count] = sizes[:count] * (
            axes @ (axes.T @ (slope * sizes)[:count] / (np.abs(curvatures) + _LEAST_CURVATURE))
        )
        return step


def _is_at_pole(passed: Sequence[_Passed], slope: Array) -> bool:
    """The slope also changes sign where it is infinite. Closing in on such a point, it grows on both sides."""
    sizes = [np.linalg.norm(each) for each in (*(x for _, x in passed), slope)]
    has_turned = any(each @ slope < 0 for _, each in passed[-4:])
    return len(sizes) > 6 and has_turned and bool(min(sizes[-4:]) > _POLE_GROWTH * max(sizes[:2]))


def _short_of(passed: Sequence[_Passed], x: Array, step: Array, sizes: Array) -> float:
    """The share of a step that stays well before each point on its line where welfare fell in its direction."""
    share, way = 1.0, step / sizes
    for point, slope in passed:
        gap = (point - x) / sizes
        if slope @ step < 0 and gap @ way > 0.9 * np.linalg.norm(gap) * np.linalg.norm(way):
            ahead = float(gap @ way / (way @ way))
            share = min(share, ahead / 2 if ahead < 1.1 else 1.0)
    return share
