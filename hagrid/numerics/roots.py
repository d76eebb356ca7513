"""Find a root of a dense system from rough guesses, trying cheap methods first."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, Slopes, System, conditioning, replaced, restricted
from hagrid.numerics.guesses import completed, incidence, without_bad_zeros
from hagrid.numerics.least_squares import Box, minimise
from hagrid.numerics.newton import ROUNDING_FLOOR, Outcome, continuation, newton

_RESTARTS = 16
_SETTLED_STEP = 1e-6


class Root(NamedTuple):
    """The columns of `free` span the directions in which the root is not determined."""

    x: Array
    free: Array


class NoRoot(Exception):
    """`closest` is the best point seen. If it is undefined everywhere, it is the start."""

    def __init__(self, closest: Outcome[DenseTrial]) -> None:
        self.closest = closest


def find_root(
    system: System, x: Array, guessed: Array, *, thorough: bool = True, preference: Array | None = None
) -> Root:
    """`guessed` marks the entries of x that are more than a default."""
    start, usable = without_bad_zeros(system, x, guessed) if thorough else (x, guessed)
    preference = 1e3**guessed if preference is None else preference
    return first_root(system, _attempts(system, start, usable, thorough), x, preference)


def first_root(system: System, attempts: Iterable[Outcome[DenseTrial]], x: Array, preference: Array) -> Root:
    """The first of these searches from x that ends at a true root.

    If the roots form a continuum, the one is taken at which some unknowns keep their starting
    values, chosen by `preference`. Equations that have underflowed also look like a continuum,
    but fail that test.
    """
    failures, singular = [], None
    for outcome in attempts:
        root = confirmed(system, outcome.trial) if outcome.converged else None
        if root and not root.free.size:
            return root
        if root and (held := _nearest_start(system, root, x, preference)):
            return held
        if root and not singular and np.all(np.abs(root.x - x) < 30 * np.maximum(np.abs(x), 1.0)):
            singular = root
        failures.append(outcome)
    if singular:
        return singular
    # A search that ran off to zero or infinity has small residuals, and says nothing about the fault.
    # The others are compared on one scale.
    scale = next((outcome.trial.scale for outcome in failures if np.isfinite(outcome.error)), 1.0)
    rescaled = (outcome._replace(errors=outcome.trial.residual / scale) for outcome in failures)
    raise NoRoot(min(rescaled, key=lambda outcome: (outcome.converged, outcome.error)))


def _nearest_start(system: System, root: Root, start: Array, preference: Array) -> Root | None:
    free = np.where(np.abs(root.free) > 1e-6, root.free, 0.0)
    held = list(linalg.qr(free.T * preference, pivoting=True)[2][: free.shape[1]])
    others = [index for index in range(len(start)) if index not in held]
    x = replaced(root.x, held, start[held])
    if others:
        rest = restricted(system, x, range(len(system(x).residual)), others)
        outcome = newton(rest, x[others])
        outcome = outcome if outcome.converged else _in_logs(rest, x[others])
        x = replaced(x, others, outcome.x)
    trial = system(x)
    return confirmed(system, trial) if np.all(np.abs(trial.residual) <= ROUNDING_FLOOR * trial.scale) else None


def _attempts(system: System, x: Array, guessed: Array, thorough: bool) -> Iterator[Outcome[DenseTrial]]:
    worked_out = completed(system, x, guessed)
    starts = [worked_out] if np.array_equal(worked_out, x) else [worked_out, x]
    for start in starts:
        yield newton(system, start)
    yield _in_logs(system, worked_out)
    if not thorough:
        return
    with progress.stage("block by block"):
        yield _in_blocks(system, x, guessed)
    yield _in_logs(system, x)
    for start in starts:
        yield newton(system, start, bold=True)
        with progress.stage("least squares"):
            yield _by_least_squares(system, start)
        with progress.stage("homotopy"):
            yield _by_homotopy(system, start)
    for count, start in enumerate(_scattered(x, guessed), 1):
        with progress.stage(f"restart {count}"):
            start = completed(system, start, guessed) if count % 2 else start
            yield newton(system, start)
            yield _in_logs(system, start)


def _scattered(x: Array, guessed: Array) -> Iterator[Array]:
    """Seeded starts ever further from x. Defaults move below 1 first, where shares and hours are defined."""
    random = np.random.default_rng(0)
    for count in range(_RESTARTS):
        spread = 2.0 * count / _RESTARTS
        defaults = x * random.uniform(0.1, 0.9, len(x)) * np.exp(spread * random.standard_normal(len(x)) * (count > 3))
        guesses = x * np.exp(spread * random.standard_normal(len(x)) / 2)
        yield np.where(guessed, guesses, defaults) * (30.0 ** (1 + count // 4) if count % 4 == 2 else 1.0)


def _in_blocks(system: System, x: Array, guessed: Array) -> Outcome[DenseTrial]:
    """Solve the blocks of the block-triangular form one after another."""
    from hagrid.matching import triangular_blocks

    uses = incidence(system, x)
    blocks = triangular_blocks([list(np.flatnonzero(row)) for row in uses], len(x))
    for rows, columns in blocks if len(blocks) > 1 else ():
        part = restricted(system, x, rows, columns)
        try:
            x = replaced(x, columns, _block_root(part, x[columns], guessed[columns]))
        except NoRoot:
            break
    return newton(system, x)


def _block_root(system: System, x: Array, guessed: Array) -> Array:
    outcome = newton(system, x)
    root = confirmed(system, outcome.trial) if outcome.converged else None
    return (root or find_root(system, x, guessed)).x


def _in_logs(system: System, x: Array) -> Outcome[DenseTrial]:
    """Newton on log(left/right) = 0, in the logarithms of the unknowns that must be positive.

    Products and powers are then linear, and nothing is solved by vanishing. An unknown must be
    positive if some equation is undefined when it is not. Only equations in such unknowns, with
    sides of one sign, are taken as ratios.
    """

    def positive(evaluate: System) -> Array:
        defined = np.isfinite(evaluate(x).residual)
        flips = (evaluate(replaced(x, [j], -x[[j]])).residual for j in range(len(x)))
        return np.array([value > 0 and not np.isfinite(flip[defined]).all() for value, flip in zip(x, flips)], bool)

    first = system(x)
    sides = first.left_sides()[0]
    ratios = (sides * (sides - first.residual) > 0) & (first.slopes.magnitude[:, positive(system)] > 0).any(axis=1)

    def in_ratios(point: Array) -> DenseTrial:
        trial = system(point)
        left, left_slopes = trial.left_sides()
        right = left - trial.residual

        def differentiate() -> Slopes:
            jacobian, magnitude, gross_sums = trial.slopes
            of_ratios = left_slopes / left[:, None] - (left_slopes - jacobian) / right[:, None]
            mixed = np.where(ratios[:, None], of_ratios, jacobian), np.where(ratios[:, None], 0.0, magnitude)
            return Slopes(*mixed, np.where(ratios, 1.0, gross_sums))

        return DenseTrial(point, np.where(ratios, np.log(left / right), trial.residual), differentiate)

    logged = positive(in_ratios)

    def levels(y: Array) -> Array:
        return np.where(logged, x * np.exp(np.where(logged, y - 1, 0.0)), y)

    def evaluate(y: Array) -> DenseTrial:
        trial = in_ratios(levels(y))
        chain = np.where(logged, trial.x, 1.0)
        return DenseTrial(
            y, trial.residual, lambda: Slopes(trial.slopes[0] * chain, trial.slopes[1] * chain, trial.slopes[2])
        )

    return newton(system, levels(newton(evaluate, np.where(logged, 1.0, x)).x) if logged.any() else x)


def _by_least_squares(system: System, x: Array) -> Outcome[DenseTrial]:
    """A trust-region Levenberg-Marquardt search, which a singular Jacobian does not stop."""
    first = system(x)
    if np.isfinite(first.residual).all():
        scale = first.scale

        def jacobian(y: Array) -> Array:
            return np.nan_to_num(system(y).slopes.jacobian / scale[:, None], posinf=0.0, neginf=0.0)

        box = Box(np.full(len(x), -np.inf), np.full(len(x), np.inf), first.sizes)
        x = minimise(lambda y: system(y).residual / scale, jacobian, x, box, ROUNDING_FLOOR, steps=200).x
    return newton(system, x)


def _by_homotopy(system: System, x: Array) -> Outcome[DenseTrial]:
    """Follow F(y) = (1 - s) F(x) from s = 0 to 1."""
    offset = system(x).residual

    def solve(share: float, start: Array) -> Outcome[DenseTrial]:
        def evaluate(y: Array) -> DenseTrial:
            trial = system(y)
            return DenseTrial(y, trial.residual - (1 - share) * offset, lambda: trial.slopes)

        return newton(evaluate, start, steps=8, tolerance=ROUNDING_FLOOR)

    return newton(system, continuation(solve, x, attempts=30)[1].x)


def confirmed(system: System, trial: DenseTrial) -> Root | None:
    """Polish a root, and reject a false one.

    Residuals also vanish on the way to infinity (marginal utility) and to zero (output without
    capital). So Newton's steps must have become small; and once values within rounding of zero are
    set to zero, slopes must be finite and each residual small beside its own terms, however tiny.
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
        if np.all(np.abs(step) <= 1e-10 * np.abs(trial.x)) or length < 1e-13:
            break
    if min(length, last) > _SETTLED_STEP or not np.isfinite(trial.slopes.magnitude).all():
        return None
    if np.max(np.abs(trial.residual / trial.scale), initial=0.0) > ROUNDING_FLOOR:
        return None
    uncertainty, free = conditioning(trial)
    x = np.where(np.abs(trial.x) <= np.minimum(100 * uncertainty, 1e-5), 0.0, trial.x)
    rounded = trial if np.array_equal(x, trial.x) else system(x)
    _, magnitude, gross_sums = rounded.slopes
    terms = magnitude @ np.abs(x) + gross_sums
    if not np.isfinite(terms).all() or not np.all(np.abs(rounded.residual) <= 1e-6 * terms + 1e-14 * (terms == 0)):
        return None
    return Root(np.where(np.abs(trial.x) <= 1e-10, x, trial.x), free)
