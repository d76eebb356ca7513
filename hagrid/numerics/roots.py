"""Find a root of a dense system from rough guesses, trying cheap methods first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, System, conditioning, replaced, restricted
from hagrid.numerics.guesses import completed, incidence, without_bad_zeros
from hagrid.numerics.logarithms import newton_in_logs
from hagrid.numerics.newton import Converged, Failed, Iterate, Outcome, closest, newton
from hagrid.numerics.tolerances import NULL_ENTRY, ROUNDING, ROUNDING_FLOOR, TOLERANCE

_RESTARTS = 16
# Among a continuum of roots, an unknown with a guess is this many times more worth keeping than one without.
GUESS_PREFERENCE = 1e3
# A root that is not determined is believed only within this many times the start's size. Further out, it is underflow.
_FARTHEST_SINGULAR = 30
# Relative to the unknowns: on the way to a false root Newton's steps stay longer than the first, and a step below
# the second changes no digit.
_SETTLED_STEP, _LAST_STEP = 1e-6, 1e-13
# A value within 100 error bounds of 0, and no larger than this, may be 0 itself.
_LARGEST_ZERO = 1e-5
# With such values at 0, a true root's residuals are below this share of their terms.
_ROUNDED_RESIDUAL = 1e-6


@dataclass(frozen=True, eq=False)
class Root:
    """The columns of `free` span the directions in which the root is not determined."""

    x: Array
    free: Array


def find_root(
    system: System, x: Array, guessed: Array, *, thorough: bool = True, preference: Array | None = None
) -> Root | Failed[DenseTrial]:
    """`guessed` marks the entries of x that are more than a default."""
    start, usable = without_bad_zeros(system, x, guessed) if thorough else (x, guessed)
    preference = GUESS_PREFERENCE**guessed if preference is None else preference
    return first_root(system, _attempts(system, start, usable, thorough), x, preference)


def first_root(
    system: System, attempts: Iterable[Outcome[DenseTrial]], x: Array, preference: Array
) -> Root | Failed[DenseTrial]:
    """The first of these searches from x that ends at a true root.

    If the roots form a continuum, the one is taken at which some unknowns keep their starting
    values, chosen by `preference`. Equations that have underflowed also look like a continuum,
    but fail that test. A failure's closest point is `Converged` only if every search ended at a false root.
    """
    misses: list[Iterate[DenseTrial]] = []
    singular = None
    for outcome in attempts:
        misses.append(closest(outcome))
        root = confirmed(system, outcome)
        if root is None:
            continue
        if not root.free.size:
            return root
        if held := _nearest_start(system, root, x, preference):
            return held
        if np.all(np.abs(root.x - x) < _FARTHEST_SINGULAR * np.maximum(np.abs(x), 1.0)):
            singular = singular or root
    if singular:
        return singular
    # A search that ran off to zero or infinity has small residuals, and says nothing about the fault.
    # The others are compared on one scale.
    scale = next((miss.trial.scale for miss in misses if np.isfinite(miss.error)), 1.0)
    rescaled = [replace(miss, errors=miss.trial.residual / scale) for miss in misses]
    return Failed(min(rescaled, key=lambda miss: (isinstance(miss, Converged), miss.error)))


def _nearest_start(system: System, root: Root, start: Array, preference: Array) -> Root | None:
    free = np.where(np.abs(root.free) > NULL_ENTRY, root.free, 0.0)
    pivots = linalg.qr(free.T * preference, pivoting=True)[2]
    held = list(pivots[: free.shape[1]])
    others = [index for index in range(len(start)) if index not in held]
    x = replaced(root.x, held, start[held])
    if others:
        part = restricted(system, x, range(len(system(x).residual)), others)
        outcome = newton(part, x[others])
        if isinstance(outcome, Failed):
            outcome = newton_in_logs(part, x[others])
        x = replaced(x, others, closest(outcome).x)
    trial = system(x)
    return _polished(system, trial) if np.all(np.abs(trial.residual) <= ROUNDING_FLOOR * trial.scale) else None


def _attempts(system: System, x: Array, guessed: Array, thorough: bool) -> Iterator[Outcome[DenseTrial]]:
    worked_out = completed(system, x, guessed)
    yield newton(system, worked_out)
    if not np.array_equal(worked_out, x):
        yield newton(system, x)
    yield newton_in_logs(system, worked_out)
    if not thorough:
        return
    with progress.stage("block by block"):
        yield _in_blocks(system, x, guessed)
    for count, start in enumerate(_scattered(x, guessed), 1):
        with progress.stage(f"restart {count}"):
            start = completed(system, start, guessed) if count % 2 else start
            yield newton(system, start)
            yield newton_in_logs(system, start)


def _scattered(x: Array, guessed: Array) -> Iterator[Array]:
    """Seeded starts ever further from x. Defaults move below 1 first, where shares and hours are defined."""
    random = np.random.default_rng(0)
    for count in range(_RESTARTS):
        spread = 2.0 * count / _RESTARTS
        defaults = x * random.uniform(0.1, 0.9, len(x))
        defaults *= np.exp(spread * random.standard_normal(len(x)) * (count > 3))
        guesses = x * np.exp(spread * random.standard_normal(len(x)) / 2)
        # Every fourth start is in other units altogether.
        units = 30.0 ** (1 + count // 4) if count % 4 == 2 else 1.0
        yield units * np.where(guessed, guesses, defaults)


def _in_blocks(system: System, x: Array, guessed: Array) -> Outcome[DenseTrial]:
    """Solve the blocks of the block-triangular form one after another."""
    from hagrid.matching import triangular_blocks

    uses = incidence(system, x)
    blocks = triangular_blocks([list(np.flatnonzero(row)) for row in uses], len(x))
    for rows, columns in blocks if len(blocks) > 1 else ():
        part = restricted(system, x, rows, columns)
        root = confirmed(part, newton(part, x[columns])) or find_root(part, x[columns], guessed[columns])
        if isinstance(root, Failed):
            break
        x = replaced(x, columns, root.x)
    return newton(system, x)


def confirmed(system: System, outcome: Outcome[DenseTrial]) -> Root | None:
    """The root at which a search ended, polished. None if it failed, or if the root is a false one."""
    return _polished(system, outcome.trial) if isinstance(outcome, Converged) else None


def _polished(system: System, trial: DenseTrial) -> Root | None:
    """Residuals also vanish on the way to infinity (marginal utility) and to zero (output without capital).

    So full Newton steps are taken for as long as they shrink, and must have become small. Once values within rounding
    of zero are set to zero, slopes must be finite and each residual small beside its own terms, however tiny.
    """
    last = np.inf
    for _ in range(60):
        tangent = trial.tangent()
        if tangent is None:
            return None
        step = tangent.solve(trial.residual, 0.0)
        length = np.max(np.abs(step) / trial.sizes, initial=0.0)
        candidate = system(trial.x - step)
        if length > 0.8 * last or not np.isfinite(candidate.residual).all():
            break
        trial, last = candidate, length
        if np.all(np.abs(step) <= TOLERANCE * np.abs(trial.x)) or length < _LAST_STEP:
            break
    if min(length, last) > _SETTLED_STEP or not np.isfinite(trial.slopes.magnitude).all():
        return None
    if np.max(np.abs(trial.residual / trial.scale), initial=0.0) > ROUNDING_FLOOR:
        return None
    uncertainty, free = conditioning(trial)
    x = np.where(np.abs(trial.x) <= np.minimum(100 * uncertainty, _LARGEST_ZERO), 0.0, trial.x)
    rounded = trial if np.array_equal(x, trial.x) else system(x)
    terms = rounded.slopes.magnitude @ np.abs(x) + rounded.slopes.hidden_terms
    allowed = np.where(terms == 0, ROUNDING, _ROUNDED_RESIDUAL * terms)
    if not np.isfinite(terms).all() or not np.all(np.abs(rounded.residual) <= allowed):
        return None
    return Root(np.where(np.abs(trial.x) <= TOLERANCE, x, trial.x), free)
