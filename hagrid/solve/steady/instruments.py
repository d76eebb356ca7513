"""A planner's steady state with households: move the instruments the way that welfare rises."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, SolveError, listing
from hagrid.solve import progress
from hagrid.solve.numerics.dense import SIZE_FLOOR, DenseTrial, conditioning, replaced, restricted
from hagrid.solve.numerics.newton import ROUNDING_FLOOR, TOLERANCE, newton
from hagrid.solve.numerics.roots import Root
from hagrid.solve.steady.equations import Conditions, StaticEquations, pins
from hagrid.solve.steady.households import find_with_households, riskless

# Where an instrument has no guess, or it leads nowhere: net rates, shares and gross rates.
_OTHER_GUESSES = (0.02, 0.2, 1.02, 0.5, 0.0)
# These are all relative to the size of each instrument.
_FIRST_RADIUS, _SMALLEST_RADIUS, _LOCAL, _FARTHEST = 0.25, 2e-3, 1e-2, 1e4
_STEPS = 60


class Stop(NamedTuple):
    """Everything holds at `trial` but the conditions of the free unknowns.

    `matrix` is their Jacobian, and `follow` says how all the unknowns move with the free ones.
    """

    trial: DenseTrial
    scale: Array
    matrix: Array
    follow: Array


class Walk:
    """The free unknowns are the instruments, and the multipliers of the planner's limits.

    At each value of them the private economy is solved, and then the other multipliers, which
    enter linearly. What is left of an instrument's condition is welfare's slope in it.
    """

    def __init__(self, whole: StaticEquations, conditions: Sequence[Conditions], rough: bool = False) -> None:
        """If `rough`, where it ends will only be a start for a finer grid."""
        economy, planner, self.rough = whole.economy, whole.economy.planner, rough
        assert planner is not None
        self.whole, self.instruments = whole, planner.instruments
        self.conditions = [*conditions, Conditions(pins(self.instruments), range(len(self.instruments)))]
        self._private = economy.private(whole.start)
        equalities = len(planner.private.labels)
        limits = planner.conjugates[equalities + len(planner.private.variables) :]
        self.free = [whole.unknowns.index(name) for name in (*self.instruments, *limits)]
        self.rows = [planner.conjugates.index(name) for name in (*self.instruments, *limits)]
        self._multipliers = [whole.unknowns.index(name) for name in planner.conjugates[:equalities]]
        self._priced = [row for row in range(equalities, len(planner.conjugates)) if row not in self.rows]
        self.obstacle, self.is_at_pole = "", False

    def pinned(self, x: Array) -> tuple[StaticEquations, list[int]]:
        """The private economy at these instruments, and where its unknowns stand among all."""
        values = self.whole.values(x)
        given = {f"{name}.given": values[name] for name in self.instruments}
        equations = StaticEquations(self._private, values | given, self.conditions)
        return equations, [self.whole.unknowns.index(name) for name in equations.unknowns]

    def trial(self, x: Array) -> DenseTrial | None:
        """None where the private economy has no steady state that can be trusted; `obstacle` says why."""
        equations, columns = self.pinned(x)
        with progress.listening(None):
            outcome = newton(equations, x[columns], steps=12, tolerance=TOLERANCE / 100)
        try:
            rests = [block.at_rest(equations.values(outcome.x)) for block in self._private.blocks]
            for rest in rests:
                rest.inspect()
        except HagridError as error:
            self.obstacle = error.message
            return None
        if not outcome.converged:
            self.obstacle = "No steady state of the private economy was found."
            return None
        for block, rest in zip(self.whole.economy.blocks, rests):
            block.start_from(rest)
        return self.whole(replaced(x, columns, outcome.x))

    def stop(self, trial: DenseTrial, near: Stop | None) -> Stop | None:
        """With the multipliers solved. The slopes of a stop that is `near` serve again, as they are costly."""
        steering = near.trial if near else trial
        given = trial
        for _ in range(8):
            if not np.isfinite(trial.residual).all():
                self.obstacle = "The planner's conditions are undefined."
                return None
            if np.abs(trial.residual / steering.scale)[self._priced].max(initial=0.0) <= TOLERANCE / 100:
                break
            trial = self.whole(trial.x - self._correction(trial, steering))
        if near and np.abs(trial.residual)[self._priced].sum() > np.abs(given.residual)[self._priced].sum():
            return self.stop(given, None)
        if near:
            return near._replace(trial=DenseTrial(trial.x, trial.residual, lambda: near.trial.slopes))
        rows, others = (
            np.setdiff1d(range(n), own).tolist()
            for n, own in zip(steering.slopes.jacobian.shape, (self.rows, self.free))
        )
        tangent = restricted(lambda _: steering, steering.x, rows, others)(steering.x[others]).tangent()
        if tangent is None:
            self.obstacle = "The planner's conditions have no derivatives."
            return None
        jacobian, follow = steering.slopes.jacobian, np.eye(len(trial.x))[:, self.free]
        follow[others] = -np.column_stack([tangent.solve(jacobian[rows, column], 0.0) for column in self.free])
        trial = DenseTrial(trial.x, trial.residual, lambda: steering.slopes)
        return Stop(trial, steering.scale[self.rows], jacobian[self.rows] @ follow, follow)

    def _correction(self, trial: DenseTrial, steering: DenseTrial) -> Array:
        part = restricted(lambda _: steering, steering.x, self._priced, self._multipliers)
        tangent = part(steering.x[self._multipliers]).tangent()
        step = tangent.solve(trial.residual[self._priced], 0.0) if tangent else np.nan
        return replaced(np.zeros(len(trial.x)), self._multipliers, np.asarray(step))

    def climb(self, x: Array, radius: float) -> tuple[Array, float, DenseTrial | None]:
        """Newton's method within a radius. It stops short of any point at which the slope has turned.

        Gives the last point solved, the radius, and the trial if it has arrived. The histogram makes the slope
        ragged on a small scale, where a secant knows it better than the Jacobian.
        """
        first, count = self.trial(x), len(self.instruments)
        if first:
            for block in self.whole.economy.blocks:
                block.at_rest(self.whole.values(first.x)).inspect()
        # The multipliers' own slopes do not depend on them, but all the others do.
        here = self.stop(self.whole(first.x - self._correction(first, first)), None) if first else None
        passed: list[tuple[Array, Array]] = []
        self.heading, reach = np.zeros(count), _FARTHEST * np.maximum(np.abs(x[self.free[:count]]), 1.0)
        for _ in range(_STEPS):
            if here is None:
                break
            x, slope = here.trial.x, here.trial.residual[self.rows]
            error = np.abs(slope / here.scale).max()
            progress.report(listing(f"{name} = {x[k]:.6g}" for name, k in zip(self.instruments, self.free)))
            if error <= TOLERANCE or (len(passed) == _STEPS - 1 and error <= ROUNDING_FLOOR):
                return x, radius, here.trial
            if _is_at_pole(passed, slope[:count]):
                self.heading = x[self.free[:count]] - passed[0][0]
                self.obstacle, self.is_at_pole = "The planner's multipliers grow without bound.", True
                break
            sizes = np.maximum(np.abs(x[self.free]), SIZE_FLOOR)
            step = self._uphill(here, sizes)
            length = np.abs(step / sizes)[:count].max()
            share = min(1.0, radius / max(length, 1e-300))
            if not here.matrix[count:, :count].any():
                share *= _short_of(passed, x[self.free[:count]], share * step[:count], sizes[:count])
            step, length = share * step, share * length
            self.heading, self.obstacle = step[:count], ""
            if np.any(np.abs(x[self.free[:count]]) > reach):
                break
            moved = self.trial(x + here.follow @ step)
            near = here if length < _LOCAL and len(self.free) == count else None
            there = self.stop(moved, near) if moved else None
            if there is None:
                if (radius := length / 3) < _SMALLEST_RADIUS:
                    break
                continue
            after = there.trial.residual[self.rows]
            if near and step.any():
                surprise = np.outer(after - slope - here.matrix @ step, step / sizes**2)
                there = there._replace(matrix=here.matrix + surprise / np.sum((step / sizes) ** 2))
            passed.append((x[self.free[:count]], slope[:count]))
            here, radius = there, max(radius, 1.5 * length)
        return x, radius, None

    def _uphill(self, here: Stop, sizes: Array) -> Array:
        """Newton's step; but where no limit binds and welfare is convex in some direction, the opposite there."""
        count, slope, matrix = len(self.instruments), here.trial.residual[self.rows], here.matrix
        step: Array = -np.linalg.lstsq(matrix * sizes / here.scale[:, None], slope / here.scale)[0] * sizes
        if matrix[count:, :count].any() or step[:count] @ slope[:count] > 0:
            return step
        scaled = (matrix * sizes * sizes[:, None])[:count, :count]
        curvatures, axes = np.linalg.eigh((scaled + scaled.T) / 2)
        step[:count] = sizes[:count] * (axes @ (axes.T @ (slope * sizes)[:count] / (np.abs(curvatures) + 1e-100)))
        return step


def _is_at_pole(passed: list[tuple[Array, Array]], slope: Array) -> bool:
    """The slope also changes sign where it is infinite. Closing in on such a point, it grows on both sides."""
    sizes = [np.linalg.norm(each) for each in (*(x for _, x in passed), slope)]
    has_turned = any(each @ slope < 0 for _, each in passed[-4:])
    return len(sizes) > 6 and has_turned and bool(min(sizes[-4:]) > 1e3 * max(sizes[:2]))


def _short_of(passed: list[tuple[Array, Array]], x: Array, step: Array, sizes: Array) -> float:
    """The share of a step that stays well before each point on its line where welfare fell in its direction."""
    share, way = 1.0, step / sizes
    for point, slope in passed:
        gap = (point - x) / sizes
        if slope @ step < 0 and gap @ way > 0.9 * np.linalg.norm(gap) * np.linalg.norm(way):
            ahead = float(gap @ way / (way @ way))
            share = min(share, ahead / 2 if ahead < 1.1 else 1.0)
    return share


def follow_welfare(whole: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> Root:
    """Most of the way is gone on coarse grids.

    The file's own conditions can have several roots close together. The coarse ones are smooth, and are solved
    in full, so that the guesses do not decide among those.
    """
    economy, kind = whole.economy, Walk
    if any(block.truncation for block in economy.households):
        from hagrid.solve.steady.truncation import TruncatedWalk

        kind = TruncatedWalk
    fine = coarse = kind(whole, conditions)
    if not economy.layout.coarse:
        thinned = StaticEquations(economy.laid_out(whole.start, coarse=True), whole.start, conditions)
        coarse = kind(thinned, conditions, rough=True)
    with progress.stage("coarse grid"):
        start = _private_start(coarse, guessed)
        x, radius, arrived = coarse.climb(start, _FIRST_RADIUS)
    if coarse.is_at_pole:
        raise _no_steady_state(coarse, start, x)
    for attempt in (x, start):
        # On the way to an edge of what exists, the coarse grid may get further than the file's own.
        equations, columns = fine.pinned(attempt)
        try:
            attempt = replaced(
                attempt, columns, find_with_households(equations, fine.conditions, set(whole.unknowns)).x
            )
        except HagridError:
            if attempt is start:
                raise
            radius = _FIRST_RADIUS
            continue
        x, _, arrived = fine.climb(attempt, _FIRST_RADIUS if arrived else max(radius, 2 * _SMALLEST_RADIUS))
        if arrived:
            return Root(x, conditioning(arrived).free)
        break
    raise _no_steady_state(fine, start, x)


def _private_start(walk: Walk, guessed: set[str]) -> Array:
    """The private economy at the instruments' guesses, or else at some common levels. Multipliers start at 0."""
    whole, instruments = walk.whole, walk.free[: len(walk.instruments)]
    planner = whole.economy.planner
    assert planner is not None
    x = whole.vector(whole.start | dict.fromkeys(planner.multipliers, np.float64(0)))
    known, failures = np.array([name in guessed for name in walk.instruments]), []
    starts = [np.where(known & (not known.all()), x[instruments], level) for level in _OTHER_GUESSES]
    for levels in [x[instruments], *starts[:2]] if known.all() else starts:
        equations, columns = walk.pinned(start := replaced(x, instruments, levels))
        try:
            return replaced(
                start, columns, find_with_households(equations, walk.conditions, guessed | {*walk.instruments}).x
            )
        except SolveError as error:
            failures.append(error)
            # The fault is then seldom the instruments', and each search is slow to fail.
            if known.all() and riskless(equations, start[columns]):
                break
    tried = f"at any of {len(failures)} guesses" if len(failures) > 1 else "at the guesses"
    failures[0].message = f"The planner's search has no start, {tried}. {failures[0].message}"
    raise failures[0]


def _no_steady_state(walk: Walk, start: Array, end: Array) -> SolveError:
    planner, levels = walk.whole.economy.planner, end[walk.free[: len(walk.instruments)]]
    place = planner.discount.label.place if planner else None
    if not walk.obstacle and 0 < np.max(np.abs(walk.heading) / np.maximum(np.abs(levels), SIZE_FLOOR)) < 1e-7:
        peak = listing(f"{name} = {level:.6g}" for name, level in zip(walk.instruments, levels))
        message = f"Welfare peaks at {peak}, on a kink where its slope jumps past 0, so the conditions do not hold."
        remedy = "Such kinks come from the grid, where a choice crosses a node. Change the number of nodes a little."
        return SolveError("no-ramsey-steady-state", message, remedy, place)
    moves = [
        f"{name} went from {start[k]:.4g} to {end[k]:.4g}"
        + (f", and was still {'rising' if way > 0 else 'falling'}" if way else "")
        for name, k, way in zip(walk.instruments, walk.free, walk.heading)
    ]
    message = f"No Ramsey steady state was found. Following welfare, {'; '.join(moves)}."
    message += f" Beyond that: {walk.obstacle}" if walk.obstacle else ""
    remedy = (
        "There may be none, as when the planner gains from pushing an instrument ever further. "
        f"Give it a limit, such as {walk.instruments[0]} {'<' if walk.heading[0] > 0 else '>'}= ...; "
        "or put the cost of doing so in the model; or try another guess in initval."
    )
    return SolveError("no-ramsey-steady-state", message, remedy, place)
