"""The first-order solution of a model without agents, by the QZ decomposition."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError, counted, listing
from hagrid.numerics.dense import equilibrate
from hagrid.numerics.tolerances import NULL_ENTRY, RANK_CUTOFF
from hagrid.solve.steady.linearisation import Linearisation

# A root up to this modulus counts as stable, so that unit roots do.
STABLE_RADIUS = 1 + 1e-6
_MOST_SLOTS = 8000
# A pivot or a singular value this small, in a scaled matrix, is within the error of the steady state's own digits.
_NEARLY_SINGULAR = 1e-9
# No model has a root at this angle or modulus by design.
ARBITRARY = 0.7312
INDETERMINATE_REMEDY = "Check the policy rule (the Taylor principle), and that no state is dated one period late."
EXPLOSIVE_REMEDY = "Check for a process with persistence above 1, and that forward-looking terms have their leads."


class _Forced(NamedTuple):
    """The scaled pencil, once the stable manifold is substituted in it."""

    matrix: Array
    ahead: Array
    rows: Array
    columns: Array
    forward: Array


class StateSpace(NamedTuple):
    """s(+1) = transition s + impact e, and y = observation s + direct e, in deviations.

    y has an entry for each series, e for each varexo, and s for each (series, lag) in `states`.
    """

    states: list[tuple[int, int]]
    transition: Array
    impact: Array
    observation: Array
    direct: Array
    forward_looking: int
    forced: _Forced

    def response_to_forcing(self, equations: int) -> tuple[Array, Array, Array]:
        """If f(t) is added to the equations, v(t) is added to s(+1), then to y, then to some forecasts.

        Gives the P, N and indices for which v(t) = P f(t) + N E v(t+1)[indices].
        """
        matrix, ahead, rows, columns, forward = self.forced
        right = np.column_stack([np.eye(len(rows), equations) * rows[:, None], ahead / columns[forward]])
        solution = -np.linalg.solve(matrix, right) * columns[:, None]
        return solution[:, :equations], solution[:, equations:], forward

    @property
    def unit_roots(self) -> int:
        return int(np.sum(np.abs(linalg.eigvals(self.transition)) > 1 / STABLE_RADIUS)) if self.states else 0


class _Pencil(NamedTuple):
    """ahead w(+1) = now w + shocks e, where w holds each (series, date) in `slots`: the states first."""

    slots: list[tuple[int, int]]
    ahead: Array
    now: Array
    shocks: Array


def solve_state_space(linearisation: Linearisation) -> StateSpace:
    economy = linearisation.economy
    # A lag with no slope in the steady state may still have a second derivative.
    lags = [(economy.columns[ref.name], ref.lag) for _, ref in economy.entries if ref.lag < 0]
    return solve_recursion(linearisation.by_lag, linearisation.sizes, economy.series, len(economy.variables), 1, lags)


def solve_recursion(
    by_lag: dict[int, Array],
    sizes: Array,
    names: Sequence[str],
    unknowns: int,
    fixed: int = 0,
    lags: Sequence[tuple[int, int]] = (),
) -> StateSpace:
    """Raises if there is no bounded solution, or more than one (Blanchard and Kahn's conditions).

    The series in `names` are the unknowns, then the shocks, then a number that are `fixed`.
    Each (series, lag) in `lags` is a state, whatever its slopes.
    """
    slots, ahead, now, shocks = _pencil(by_lag, len(names), unknowns, fixed, lags)
    rows, columns = equilibrate(np.abs(ahead) + np.abs(now), sizes[[series for series, _ in slots]])
    ahead, now, shocks = (ahead * rows[:, None] * columns, now * rows[:, None] * columns, shocks * rows[:, None])
    count = sum(lag < 0 for _, lag in slots)
    dynamic = np.abs(ahead).any(axis=0) | (np.arange(len(slots)) < count)
    _require_regular(ahead, now, [names[series] for series, _ in slots])

    # Unknowns that never appear ahead are projected out, which leaves a much smaller pencil.
    basis = linalg.qr(now[:, ~dynamic])[0][:, np.sum(~dynamic) :].T
    rule = _stable_manifold(basis @ ahead[:, dynamic], basis @ now[:, dynamic], count)
    forward = dynamic & (np.arange(len(slots)) >= count)
    matrix = np.column_stack([ahead[:, :count] + ahead[:, forward] @ rule, -now[:, count:]])
    solution = np.linalg.solve(matrix, np.column_stack([now[:, :count] / columns[:count], shocks])) * columns[:, None]
    current = slice(count, count + len(names))
    by_states, by_shocks = solution[:, :count], solution[:, count:]
    forced = _Forced(matrix, ahead[:, forward], rows, columns, np.flatnonzero(forward))
    return StateSpace(
        slots[:count], by_states[:count], by_shocks[:count], by_states[current], by_shocks[current], len(rule), forced
    )


def _pencil(by_lag: dict[int, Array], size: int, unknowns: int, fixed: int, lags: Sequence[tuple[int, int]]) -> _Pencil:
    """Long leads and lags become chains of slots, and each varexo a series that equals its shock."""
    terms = [(lag, np.nonzero(matrix)) for lag, matrix in by_lag.items()]
    dated = {(int(series), lag) for lag, (_, used) in terms for series in used}
    dated |= set(lags)
    states = sorted({(series, k) for series, lag in dated for k in range(lag, 0)})
    leads = sorted({(series, k) for series, lag in dated for k in range(1, lag)})
    slots = [*states, *((series, 0) for series in range(size)), *leads]
    if len(slots) > _MOST_SLOTS:
        message = f"With every lead and lag, the model has {len(slots):,} unknowns; the limit is {_MOST_SLOTS:,}."
        raise InputError("too-large", message, "Shorten the longest lags.")
    position = {slot: index for index, slot in enumerate(slots)}
    ahead, now = np.zeros((2, len(slots), len(slots)))
    for lag, (rows, used) in terms:
        columns = [position[int(series), lag - (lag > 0)] for series in used]
        (ahead if lag > 0 else now)[rows, columns] = by_lag[lag][rows, used] * (1 if lag > 0 else -1)
    for series in range(unknowns, size):
        now[series, position[series, 0]] = -1
    links = [*states, *((series, lag - 1) for series, lag in leads)]
    for row, (series, lag) in enumerate(links, size):
        ahead[row, position[series, lag]] = now[row, position[series, lag + 1]] = 1
    return _Pencil(slots, ahead, now, np.eye(len(slots), size - unknowns - fixed, -unknowns))


def _require_regular(ahead: Array, now: Array, names: list[str]) -> None:
    """A pencil that is singular at an arbitrary z is singular at all: some path is left free."""
    matrix = 1j * ARBITRARY * ahead - now
    if np.abs(np.diag(linalg.lapack.zgetrf(matrix)[0])).min() > _NEARLY_SINGULAR:
        return
    require_no_free_path(matrix, names)


def require_no_free_path(matrix: Array, names: Sequence[str]) -> None:
    """`matrix` is the scaled Jacobian of unknowns that move as z^t, at an arbitrary z."""
    free = linalg.null_space(matrix, rcond=RANK_CUTOFF)
    if not free.size:
        return
    moving = dict.fromkeys(name for name, row in zip(names, free) if np.abs(row).max() > NULL_ENTRY)
    shown = [name for name in moving if "." not in name] or ["the planner's multipliers"]
    message = f"The solution is not unique: near the steady state, the equations do not determine {listing(shown)}."
    remedy = "Look for an equation that the others imply (Walras's law), or an instrument with no effect."
    raise SolveError("indeterminate", message, remedy)


def _stable_manifold(ahead: Array, now: Array, states: int) -> Array:
    """The forward-looking unknowns as a function of the states."""
    forward = len(now) - states
    if not len(now):
        return np.zeros((0, 0))

    def is_stable(alpha: Array, beta: Array) -> Array:
        return np.abs(alpha) <= STABLE_RADIUS * np.abs(beta)

    for form in ("real", "complex"):
        # LAPACK may refuse to swap the blocks of the real form, where repeated roots are ill-conditioned.
        with suppress(ValueError):
            _, _, alpha, beta, _, vectors = linalg.ordqz(now, ahead, sort=is_stable, output=form)
            break
    else:
        raise np.linalg.LinAlgError("its roots cannot be ordered")
    unstable = int(np.sum(~is_stable(alpha, beta)))
    count = f"{counted(unstable, 'unstable root')} for {counted(forward, 'forward-looking variable')}"
    if unstable < forward:
        raise SolveError("indeterminate", f"The solution is not unique: the model has {count}.", INDETERMINATE_REMEDY)
    if unstable > forward:
        raise SolveError("no-stable-solution", f"Every solution explodes: the model has {count}.", EXPLOSIVE_REMEDY)
    of_states, of_forward = vectors[:states, :states], vectors[states:, :states]
    if states and linalg.svdvals(of_states).min() < _NEARLY_SINGULAR:
        message = f"The model has {count}, but one root belongs to a state, which explodes (the rank condition)."
        raise SolveError("no-stable-solution", message, EXPLOSIVE_REMEDY)
    return np.asarray(np.linalg.solve(of_states.T, of_forward.T).T.real)
