"""Find the risky steady state and the slopes: by relaxation, then homotopy in the risk, then Newton's method."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError
from hagrid.methods.risk_adjusted.checks import check_factors, check_volatilities
from hagrid.methods.risk_adjusted.equations import RiskyEquations
from hagrid.numerics.continuation import Strides, continuation
from hagrid.numerics.dense import DenseTrial, conditioning, restricted
from hagrid.numerics.guesses import completed, recursive_part
from hagrid.numerics.newton import Converged, Failed, Iterate, Outcome, closest, newton
from hagrid.numerics.roots import Root, confirmed, find_root
from hagrid.solve.failures import worst_equations

_SWEEPS = 60
# Relaxation converges only linearly, so its last change must be well below the error that is wanted.
# The change is relative, but to no size below the second, as an entropy or a slope may be 0.
_RELAXED, _LEAST_SIZE = 1e-12, 1e-3
# Slopes that are far above rounding, and too small to matter otherwise.
_SMALL_SLOPE = 1e-6
# A value within 10 error bounds of 0, and no larger than this, is 0.
_LARGEST_ZERO = 1e-7
_MOST_UNKNOWNS = 5000
# Without risk a portfolio is open, so its homotopy starts from this share of the entropy.
_FIRST_SHARE = 0.05


class RiskySteadyStateSearch:
    """`guessed` names the unknowns whose starting values are more than a default."""

    def __init__(self, equations: RiskyEquations, guessed: set[str]) -> None:
        self._equations, self._static, self._guessed = equations, equations.static, guessed
        self._failures: list[Iterate[DenseTrial]] = []
        self._stalled: tuple[float, Iterate[DenseTrial]] | None = None
        self._no_root: Iterate[DenseTrial] | None = None

    def root(self) -> Root:
        for start, riskless in self._starts():
            x = np.pad(start, (0, len(self._equations.labels) - len(start)))
            if riskless and (found := self._from_riskless(x, riskless.free)):
                return found
            # A root beyond the end of the branch would have nothing to do with the economy under less risk.
            if self._stalled:
                break
            if found := self._direct(x, 1.0):
                return found
        raise self._failure()

    def _from_riskless(self, x: Array, free: Array) -> Root | None:
        check_factors(self._equations.form, self._equations.values(x))
        if not free.size:
            return self._relaxed(x) or self._followed(x, 0.0)
        if not self._first_entropies(x)[0].any():
            return Root(x, free)
        small = self._direct(x, _FIRST_SHARE)
        return self._followed(small.x, _FIRST_SHARE) if small else None

    def _starts(self) -> Iterator[tuple[Array, Root | None]]:
        """The deterministic steady state, if a quick search finds one; the guesses; then a thorough search."""
        static = self._static
        size = len(static.economy.variables)
        x = static.vector(static.start)
        exact = np.zeros(len(static.unknowns), dtype=bool)
        entropies_and_noises = slice(self._equations.layout.entropies.start, size)
        x[entropies_and_noises] = 0.0
        exact[entropies_and_noises] = True
        x, exact = recursive_part(static, x, exact)
        check_volatilities(self._equations, x, exact)
        given = exact | [name in self._guessed for name in static.unknowns]
        preference = static.preference(self._guessed)
        for thorough in (False, True):
            root = find_root(static, x, given, thorough=thorough, preference=preference)
            if not isinstance(root, Failed):
                yield root.x, root
                return
            self._no_root = root.closest
            if size < len(x):
                # Only risk can meet a target such as a premium, so the parameters first keep their guesses.
                alone = restricted(static, x, range(size), range(size))
                root = find_root(alone, x[:size], given[:size], thorough=thorough, preference=preference[:size])
                if not isinstance(root, Failed):
                    yield np.r_[root.x, x[size:]], None
            if not thorough:
                yield completed(static, x, given), None

    def _first_entropies(self, x: Array) -> tuple[Array, Array]:
        """The entropies and slopes that a start implies, or NaN.

        At slopes of 0, nothing sets how portfolios move and the pencil is singular. But they do not move
        the rest to first order, so any small slopes will do to begin with.
        """
        steady, slopes = self._equations.parts(x)
        small = np.random.default_rng(0).normal(0, _SMALL_SLOPE, slopes.size)
        try:
            return self._equations.solution(np.r_[steady, small]).implied()
        except np.linalg.LinAlgError:
            return np.full(len(slopes), np.nan), slopes

    def _relaxed(self, x: Array) -> Root | None:
        """Freeze the entropies and their slopes, solve the rest, and move them to what that implies.

        The move is halved whenever it fails to shrink. This is a fixed-point iteration, which needs no Jacobian by the
        slopes, and so has no limit on their number. It is not run by `newton`, whose line search would solve the rest
        many times over for a move that leads away, where the homotopy should take over at once.
        """
        equations = self._equations
        weight = 1.0
        last = np.inf
        risky = np.r_[equations.layout.entropies, equations.size : len(x)]
        for sweep in range(_SWEEPS):
            trial = equations(x)
            gap = trial.residual[risky]
            error = np.max(np.abs(gap) / np.maximum(np.abs(x[risky]), _LEAST_SIZE), initial=0.0)
            if error <= _RELAXED:
                return Root(x, np.zeros((len(x), 0)))
            if error >= last and sweep > 1:
                weight /= 2
            if not np.isfinite(error) or weight < 0.1:
                return None
            progress.report(f"relaxation {sweep + 1}, change {error:.0e}")
            last = error
            x = x.copy()
            x[risky] -= weight * gap
            frozen = partial(equations.frozen, x[equations.layout.entropies].copy())
            steady = confirmed(frozen, newton(frozen, x[: equations.size], steps=10))
            if steady is None:
                return None
            x[: equations.size] = steady.x
        return None

    def _newton(self, share: float, x: Array, steps: int) -> Outcome[DenseTrial]:
        if len(x) > _MOST_UNKNOWNS:
            message = f"With its risk terms' slopes the model has {len(x):,} unknowns; the limit is {_MOST_UNKNOWNS:,}."
            raise InputError("too-large", message, "Use fewer types or assets.")
        # A step in a portfolio is large beside the residual that asks for it, and first makes others worse.
        return newton(partial(self._equations, share=share), x, bold=True, steps=steps)

    def _confirmed(self, outcome: Outcome[DenseTrial], share: float) -> Root | None:
        root = confirmed(partial(self._equations, share=share), outcome)
        if root is None:
            self._failures.append(closest(outcome))
            return None
        # Rounding leaves a portfolio of 0 further from it than other unknowns, and it would pass for a tiny unit.
        uncertainty = conditioning(closest(outcome).trial).uncertainty
        unclear = np.abs(root.x) <= np.minimum(10 * uncertainty, _LARGEST_ZERO)
        return replace(root, x=np.where(unclear, 0.0, root.x))

    def _direct(self, x: Array, share: float) -> Root | None:
        start = np.r_[x[: self._equations.size], share * self._first_entropies(x)[1].ravel()]
        return self._confirmed(self._newton(share, start, 40), share)

    def _followed(self, x: Array, first: float) -> Root | None:
        """Raise the share of the entropy from `first` to 1."""
        if not np.isfinite(self._equations(x, first).residual).all():
            return None
        outcome = continuation(
            lambda share, start: self._newton(share, start, 8),
            x,
            Strides(stages=60),
            lambda way: first + way * (1 - first),
        )
        if isinstance(outcome, Converged):
            return self._confirmed(outcome, 1.0)
        if outcome.reached:
            self._stalled = first + outcome.reached * (1 - first), outcome.last
        return None

    def _failure(self) -> Exception:
        defined = [outcome for outcome in self._failures if np.isfinite(outcome.trial.residual).all()]
        if self._no_root and not defined:
            return self._static.failure(self._no_root, "The risky steady state")
        outcome = self._stalled[1] if self._stalled else min(defined or self._failures, key=lambda x: x.error)
        report, place = worst_equations(outcome.errors[None], outcome.trial.residual[None], self._equations.labels)
        if self._stalled:
            message = (
                f"No real solution was found at this level of risk. There is one with up to {self._stalled[0]:.1%} "
                f"of the entropy, and there it ends, as when risk makes utility or a price infinite. {report}"
            )
            return SolveError("too-much-risk", message, "Lower a volatility, its persistence or risk aversion.", place)
        remedy = "Give better guesses in initval, and check that something stops each wealth share from drifting."
        return SolveError("no-steady-state", f"The risky steady state was not found. {report}", remedy, place)
