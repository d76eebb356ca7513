"""Infinite sequences that solve a small linear recursion, held as coefficients on a few functions of time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.stein import solve_stein

_MOST_DEGREES = 4
# A root this near to 1 is 1. Repeated unit roots are computed only to a root of the rounding error.
UNIT_ROOT_GAP = 1e-4
# An orbit has closed once a new direction is this small a share of its step.
ORBIT_CLOSED = 1e-9
# As shares of a whole sequence, these are rounding: a further degree of its polynomial, and a part that dies out.
_NO_GROWTH, _NO_TRANSIENT = 1e-8, 1e-12


class Basis(NamedTuple):
    """The functions f(t) = step^t start. If c @ f(t) is a sequence, (c @ step) @ f(t) is its lead."""

    step: Array
    start: Array

    def advanced(self) -> Basis:
        return Basis(self.step, self.step @ self.start)

    def integrated(self) -> tuple[Basis, Array]:
        """The basis g(t) = (1, f(0) + ... + f(t-1)), and the matrix that gives f(t) from g(t)."""
        size = len(self.start)
        step = np.block([[np.eye(1, size + 1)], [self.start[:, None], self.step]])
        return Basis(step, np.eye(size + 1)[0]), step[1:] - np.eye(size, size + 1, 1)

    def delayed(self, dates: int) -> Basis:
        """An indicator for each of the first dates, and then these functions, which start late."""
        step = np.eye(dates + len(self.start), k=-1)
        step[dates:, dates - 1], step[dates:, dates:] = self.start, self.step
        return Basis(step, np.eye(len(step))[0])

    def discounted(self, by: Basis) -> Array:
        """For each function g_i of `by`, the matrix that takes f(t) to the sum over s >= 0 of g_i(s) f(t + s)."""
        size, count = len(self.start), len(by.start)
        system = np.eye(count * size) - np.kron(by.step, self.step)
        return np.linalg.solve(system, np.kron(by.start[:, None], np.eye(size))).reshape(count, size, size)


def orbit(apply: Callable[[Array], Array], first: Array, most: int, tolerance: float) -> tuple[Array, Basis] | None:
    """Write apply^t(first) as the sum of V[i] f_i(t), with as few terms as there can be, by Arnoldi's method.

    Gives V and f, or None if `most` terms do not close the recursion.
    """
    length = np.linalg.norm(first)
    vectors = [first / length]
    step = np.zeros((most + 1, most))
    for column in range(most):
        image = apply(vectors[-1])
        size = max(float(np.linalg.norm(image)), np.abs(step).max())
        # Twice, as one pass of Gram and Schmidt leaves rounding errors that would pass for a new direction.
        for _ in range(2):
            for row, vector in enumerate(vectors):
                overlap = np.vdot(vector, image)
                step[row, column] += overlap
                image = image - overlap * vector
        step[column + 1, column] = left = np.linalg.norm(image)
        if left <= tolerance * size:
            return length * np.array(vectors), Basis(step[: column + 1, : column + 1], np.eye(column + 1)[0])
        vectors.append(image / left)
    return None


def present_value(operator: Array, coefficients: Array, basis: Basis) -> Array:
    """The sum over t >= 0 of operator^t coefficients f(t), or NaN if it has no limit."""
    return np.asarray(solve_stein(coefficients, operator, basis.step.T) @ basis.start)


def modes(step: Array, first: Array) -> tuple[Array, Basis]:
    """Write step^t first as the sum of V[i] f_i(t): a polynomial in t from the unit roots, and a part that dies out.

    The polynomial's recursion is exact, so that no rounding error in a root can grow with time.
    """
    triangle, axes, units = linalg.schur(step, sort=lambda real, imag: np.hypot(real - 1, imag) < UNIT_ROOT_GAP)
    lasting, passing = triangle[:units, :units], triangle[units:, units:]
    overlap = linalg.solve_sylvester(lasting, -passing, -triangle[:units, units:]) if passing.size else axes[:units, :0]
    transient = axes[:, units:].T @ first
    differences = [axes[:, :units].T @ first - overlap @ transient]
    whole = np.linalg.norm(first) or 1.0
    while np.linalg.norm(growth := lasting @ differences[-1] - differences[-1]) > _NO_GROWTH * whole:
        if len(differences) == _MOST_DEGREES:
            message = "At zero noise the aggregates move ever faster, or too slowly to tell from a unit root."
            raise SolveError("unit-root", message, "Write the model in variables without a trend.")
        differences.append(growth)
    degrees = len(differences)
    vectors = [axes[:, :units] @ each for each in differences]
    basis = Basis(np.eye(degrees) + np.eye(degrees, k=-1), np.eye(degrees)[0])
    share = float(np.linalg.norm(transient) / whole)
    if share > _NO_TRANSIENT:
        found = orbit(lambda x: passing @ x, transient, transient.size, max(ORBIT_CLOSED, _NO_TRANSIENT / share))
        assert found, "an orbit closes by the time that it spans the whole space"
        vectors += list((axes[:, :units] @ overlap + axes[:, units:]) @ found[0])
        basis = Basis(linalg.block_diag(basis.step, found[1].step), np.append(basis.start, found[1].start))
    return np.array(vectors), basis
