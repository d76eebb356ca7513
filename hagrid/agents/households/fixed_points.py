"""The fixed point of a linear map over one period."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from hagrid.agents.households.linear_maps import LinearMap
from hagrid.arrays import Array
from hagrid.numerics.gmres import gmres

Solver = Callable[[Array], Array]
_FACTORING = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
# With no risk at all, or for a distribution, the undamped matrix is singular.
_DAMPING = 1 - 1e-4
# With a fresh factorisation of the whole matrix.
_ITERATIONS_A_DIGIT = 1.5
# So many solves are remembered, and one is a start if the cosine between the right sides is above the second number.
_REMEMBERED, _ALIKE = 12, 0.95
# An incomplete LU drops entries below this share of their column.
_DROPPED = 0.02


class FixedPointSolver:
    """Solves x = map(x) + b by GMRES, and keeps its preconditioner for later maps that are much the same.

    The first preconditioner is the problem of agents whose exogenous state stays put, which is cheap to factor. An
    incomplete LU of the whole matrix needs only an iteration or two for each digit, but costs as much as
    dozens. It is made whenever the iterations that it would have saved add up to that.

    A search asks for much the same slopes at each step, so a solve starts from the recent one most like it.
    """

    def __init__(self, earlier: FixedPointSolver | None = None) -> None:
        """It starts with what an `earlier` one has learnt, and leaves that one as it is."""
        self._precondition: Solver | None = earlier._precondition if earlier else None
        self._wasted: float = earlier._wasted if earlier else 0.0
        self._solved: deque[tuple[Array, Array]] = deque(earlier._solved if earlier else (), maxlen=_REMEMBERED)

    def solve(
        self,
        linear_map: LinearMap,
        right: Array,
        accuracy: float,
        scale: Array | float = 1.0,
        less: Solver | None = None,
    ) -> Array:
        """`scale` is the size of each unknown, in which units the system is solved.

        `less` is a term of low rank that is taken from the map, to make a singular system regular.
        """
        scale = np.broadcast_to(scale, right.shape)
        products = 0

        def remainder(z: Array) -> Array:
            nonlocal products
            products += 1
            x = z * scale
            return np.asarray(z - (linear_map(x) - less(x) if less else linear_map(x)) / scale)

        z = np.zeros_like(right)
        residual = right / scale
        size = float(np.linalg.norm(residual))
        goal = accuracy * size
        start = self._start(residual / (size or 1.0), scale)
        if start is not None:
            left = residual - remainder(start * size)
            if np.linalg.norm(left) < size:
                z = start * size
                residual = left
        left_size = float(np.linalg.norm(residual))
        if left_size <= goal:
            return np.asarray(z * scale)
        for attempt in range(6):
            precondition = self._preconditioner(linear_map, scale, attempt)
            needed = goal / (float(np.linalg.norm(residual)) or 1.0)
            y, converged = gmres(_after(precondition, remainder), residual, needed, 80 + 50 * attempt)
            z += np.nan_to_num(precondition(y))
            if converged:
                break
            residual = right / scale - remainder(z)
        with_whole = 2 + _ITERATIONS_A_DIGIT * -math.log10(goal / left_size or 1.0)
        if attempt == 0:
            self._wasted += max(products - with_whole, 0)
        self._solved.append((right / size, z * scale / size))
        return np.asarray(z * scale)

    def _start(self, direction: Array, scale: Array) -> Array | None:
        """The solution for this unit vector, if a remembered right side is nearly parallel to it."""
        weighted = direction / scale
        best = _ALIKE
        start = None
        for right, x in self._solved:
            overlap = float(right @ weighted)
            if abs(overlap) > _ALIKE:
                length = float(np.linalg.norm(right / scale))
                if abs(overlap) / length > best:
                    best = abs(overlap) / length
                    start = overlap / length**2 * x / scale
        return start

    def _preconditioner(self, linear_map: LinearMap, scale: Array, attempt: int) -> Solver:
        if attempt == 2:
            self._precondition = _staying(linear_map, scale, exactly=True)
        elif attempt == 1 or self._wasted > _cost_of_whole(linear_map):
            self._precondition = _whole(linear_map, scale)
            self._wasted = 0.0
        elif self._precondition is None:
            self._precondition = _staying(linear_map, scale, exactly=False)
        return self._precondition


def _after(first: Solver, second: Solver) -> Solver:
    return lambda x: second(first(x))


def _cost_of_whole(linear_map: LinearMap) -> float:
    """In iterations, as measured with 3 to 14 exogenous states."""
    return 30 + 3 * linear_map.shape[0]


def _system(linear_map: LinearMap, transition: Array, scale: Array) -> sparse.csr_array:
    moves = linear_map.with_chain(transition)
    moves.data *= _DAMPING * scale[moves.indices] / np.repeat(scale, np.diff(moves.indptr))
    return sparse.eye_array(len(scale), format="csr") - moves


def _staying(linear_map: LinearMap, scale: Array, exactly: bool) -> Solver:
    matrix = _system(linear_map, np.diag(np.diag(linear_map.transition)), scale).tocsc()
    try:
        factors = splu(matrix, **_FACTORING) if exactly else spilu(matrix, drop_tol=_DROPPED, **_FACTORING)
    except RuntimeError:
        return lambda x: x
    solve: Solver = factors.solve
    return solve


def _whole(linear_map: LinearMap, scale: Array) -> Solver:
    """Ordered by point and then by exogenous state, the matrix is close to banded, and fills in least."""
    order = np.arange(len(scale)).reshape(-1, linear_map.shape[1]).T.ravel()
    matrix = _system(linear_map, linear_map.transition, scale)[order][:, order].tocsc()
    back = np.argsort(order)
    try:
        factors = spilu(matrix, drop_tol=_DROPPED, permc_spec="NATURAL", **_FACTORING)
    except RuntimeError:
        return _staying(linear_map, scale, exactly=False)
    return lambda x: np.asarray(factors.solve(x[order])[back])
