"""The bounded solution of a linear system that looks both back and ahead."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg

from hagrid.arrays import Array

_DOUBLINGS = 40
# Substitution takes this many rows of a triangle at a time, so that most of its work is in matrix products.
_BLOCK = 32
# Doubling stops at a relative change near rounding. Its rule must then solve the equation to half the digits.
_CONVERGED, _SOLVED = 1e-13, 1e-8
# An entry this small counts as 0. Its square is still a normal number.
_VANISHED = 1e-100


class Saddle:
    """s(t+1) = a s(t) + b e(t) + p(t) and e(t-1) = c s(t) + d e(t) + q(t), with s(0) given.

    On the saddle path e(t) = rule s(t+1) + k(t). Then k runs backwards in time by the matrix `news`,
    and s forwards by `motion`. `is_solved` is false if there is no such path.
    """

    def __init__(self, a: Array, b: Array, c: Array, d: Array, guess: Array) -> None:
        self.rule = _rule(a, b, c, d, guess)
        self.is_solved = bool(np.isfinite(self.rule).all())
        if self.is_solved:
            self._impact = np.linalg.inv(np.eye(len(a)) - b @ self.rule)
            self._push = self._impact @ b
            self._echo = d @ self.rule @ self._impact
            self.motion = self._impact @ a
            self.news = d + self._echo @ b

    def sweep(self, first: Array, p: Array, q: Array, inputs: Array | None = None) -> tuple[Array, Array]:
        """s from date 0 to the horizon, and e before it, a column for each date. The forcing then stops.

        With `inputs`, the forcing is p and q times those.
        """
        announced = q + self._echo @ p
        pushed = self._impact @ p
        if inputs is not None:
            announced, pushed = announced @ inputs, pushed @ inputs
        periods = pushed.shape[1]
        k = np.zeros((periods, len(q)))
        k[:-1] = announced.T[1:]
        for date in range(periods - 1, 0, -1):
            k[date - 1] += self.news @ k[date]
        s = np.vstack([first, k @ self._push.T + pushed.T])
        for date in range(periods):
            s[date + 1] += self.motion @ s[date]
        return s.T, self.rule @ s[1:].T + k.T

    @cached_property
    def _schur(self) -> list[tuple[Array, Array]]:
        return [linalg.rsf2csf(*linalg.schur(x)) if len(x) else (x, x) for x in (self.motion, self.news)]

    def excess_roots(self, radius: float) -> int:
        """The roots of s that lie outside this circle, less the roots of e that lie inside it."""
        motion, news = (np.abs(np.diag(triangle)) for triangle, _ in self._schur)
        return int(np.sum(motion > radius) - np.sum(news * radius > 1))

    def cycles(self, z: Array, p: Array, q: Array, of_s: Array, of_e: Array) -> Array:
        """For each z: of_s s + of_e e, when each column of the forcing moves as z^t.

        In the Schur bases of `news` and `motion`, that takes two triangular systems for each z and each row.
        """
        (motion, left), (news, right) = self._schur
        shifts = np.repeat(z, len(of_s))

        def for_each_z(rows: Array) -> Array:
            return np.tile(rows, (len(z), 1))

        of_state = for_each_z(of_s @ left) + shifts[:, None] * for_each_z(of_e @ self.rule @ left)
        of_push = _shifted_solves(motion, shifts, of_state)
        of_news = _shifted_solves(news, 1 / shifts, of_push @ self._schur_push + for_each_z(of_e @ right))
        result = of_push @ (left.conj().T @ (self._impact @ p)) + of_news @ (right.conj().T @ (q + self._echo @ p))
        return np.reshape(result, (len(z), len(of_s), p.shape[1]))

    @cached_property
    def _schur_push(self) -> Array:
        (_, left), (_, right) = self._schur
        return np.asarray(left.conj().T @ self._push @ right)


def _shifted_solves(triangle: Array, shifts: Array, rights: Array) -> Array:
    """Solve x (shift - triangle) = right for each shift and its row, by substitution for all at once."""
    x = np.array(rights.T, dtype=complex, order="C")
    for first in range(0, len(triangle), _BLOCK):
        x[first : first + _BLOCK] += triangle[:first, first : first + _BLOCK].T @ x[:first]
        for j in range(first, min(first + _BLOCK, len(triangle))):
            x[j] = (x[j] + triangle[first:j, j] @ x[first:j]) / (shifts - triangle[j, j])
    return x.T


def _rule(a: Array, b: Array, c: Array, d: Array, guess: Array) -> Array:
    """Solve R = c + d R (1 - b R)^-1 a by doubling (Anderson, 1978); NaN if that fails.

    Two periods in a row make one of the same form. After n doublings c is the rule for a horizon of
    2^n periods, at whose end e = guess s. With a guess of zero, wealth would be free to explode there.
    """
    identity = np.eye(len(a))
    original = (a, b, c, d)
    a, b = np.hsplit(np.linalg.solve(identity - b @ guess, np.hstack([a, b])), [len(a)])
    c = c + d @ guess @ a - guess
    d = d + d @ guess @ b
    for _ in range(_DOUBLINGS):
        through_a, through_b = np.hsplit(np.linalg.solve(identity - b @ c, np.hstack([a, b @ d])), [len(a)])
        ahead = d @ c
        change = ahead @ through_a
        a, b, c, d = a @ through_a, b + a @ through_b, c + change, d @ d + ahead @ through_b
        if not _beyond(change, c + guess, _CONVERGED):
            break
        # Powers of the fast roots would sink into subnormal numbers, which are very slow.
        for power in (a, d):
            power[np.abs(power) < _VANISHED] = 0.0
    rule = c + guess
    a, b, c, d = original
    error = c + d @ rule @ np.linalg.solve(identity - b @ rule, a) - rule
    return np.where(_beyond(error, np.abs(rule) + np.abs(guess), _SOLVED), np.nan, rule)


def _beyond(change: Array, level: Array, share: float) -> bool:
    """Whether some row changes by more than this share of its size."""
    return bool(np.any(np.abs(change).sum(axis=1) > share * np.abs(level).sum(axis=1) + _VANISHED))
