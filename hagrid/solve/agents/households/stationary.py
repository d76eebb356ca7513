"""The former interface of the inverter, for its remaining callers."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from hagrid.arrays import Array
from hagrid.solve.agents.households import motion
from hagrid.solve.agents.households.policies import expectation_sizes as expectation_sizes
from hagrid.solve.numerics.gmres import gmres


class Inverter:
    """Solves x - apply(x) = b by GMRES.

    The preconditioner is the same problem for agents whose exogenous state stays put. That splits
    by exogenous state, and its incomplete factors have little fill, where the whole matrix's would not. A
    factorisation is kept for as long as it works.
    """

    def __init__(self) -> None:
        self._solve: Callable[[Array], Array] | None = None

    def solve(
        self,
        apply: Callable[[Array], Array],
        staying: Callable[[], sparse.csr_array],
        right: Array,
        accuracy: float,
        scale: Array | float = 1.0,
    ) -> Array:
        """`scale` is the size of each unknown, in which units the system is solved."""
        scale = np.broadcast_to(scale, right.shape)
        x, residual, goal = np.zeros_like(right), right / scale, accuracy * float(np.linalg.norm(right / scale))
        for attempt in range(6):
            if self._solve is None or attempt in (1, 2):
                self._solve = _factor(staying(), scale, exactly=attempt == 2)
            precondition = self._solve

            def scaled(y: Array, precondition: Callable[[Array], Array] = precondition) -> Array:
                z = precondition(y)
                return np.asarray(z - apply(z * scale) / scale)

            y, converged = gmres(scaled, residual, goal / (float(np.linalg.norm(residual)) or 1.0), 80 + 50 * attempt)
            x += np.nan_to_num(precondition(y)) * scale
            if converged:
                break
            residual = (right - x + apply(x)) / scale
        return x


def _factor(staying: sparse.csr_array, scale: Array, exactly: bool) -> Callable[[Array], Array]:
    # Slightly damped, since with no risk at all the matrix would be singular.
    scaled = sparse.diags_array((1 - 1e-4) / scale) @ staying @ sparse.diags_array(scale)
    matrix = sparse.csc_array(sparse.eye_array(len(scale)) - scaled)
    matrix.eliminate_zeros()
    options = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
    try:
        factors = splu(matrix, **options) if exactly else spilu(matrix, drop_tol=0.02, **options)
    except RuntimeError:
        return lambda x: x
    return lambda x: np.asarray(factors.solve(x))


class Backward(motion.Backward):
    def staying(self) -> sparse.csr_array:
        return self.with_chain(np.diag(np.diag(self.transition)))
