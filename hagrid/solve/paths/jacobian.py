"""The Jacobian of a path's equations, and solving with it."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse

from hagrid.agents.interface import Fields, Transition
from hagrid.arrays import Array
from hagrid.numerics.least_squares import shortest_solver
from hagrid.panels import Panel
from hagrid.runtime.points import Point, Span
from hagrid.solve.linear.krylov import Products, krylov_solve
from hagrid.solve.paths.equations import PathEquations, stacked

# A variable is free if this share of a change in it shows in no equation. The solver's damping hides far less.
_UNSEEN = 1e-3


class PathJacobian:
    """The derivative of all residuals. The aggregate part is a sparse matrix; agents are applied.

    Households offer only their steady-state derivative. The aggregate equations then use theirs
    too, since large terms of the two cancel, and Anderson's method learns the difference. Only an
    equation with a kink keeps its current slopes, so that the step knows which bounds bind.
    """

    def __init__(self, equations: PathEquations, span: Span, transitions: list[Transition], scale: Array) -> None:
        self._equations, self._scale = equations, scale
        economy = equations.linear.economy
        self._of_blocks = [transition.jacobian() for transition in transitions]
        self.is_exact = all(of_block.is_exact for of_block in self._of_blocks)
        kinked = {kink.label for kink in economy.system.kinks}
        slopes = economy.slopes(span)
        if not self.is_exact:
            steady = economy.slopes(Point(span.values))
            slopes = [
                x if economy.labels[row] in kinked else y for (row, _), x, y in zip(economy.entries, slopes, steady)
            ]
        self._by_series = stacked(economy, span, span.table(slopes))
        self._by_unknowns = self._by_series @ equations.embedding
        self.is_finite = bool(np.isfinite(self._by_unknowns.data).all())
        linear = equations.linear
        if economy.planner and self.is_finite and span.periods > 1 and not linear.has_fixed_end:
            from hagrid.solve.paths.loose_ends import tie_loose_ends

            self._by_unknowns += tie_loose_ends(self._by_unknowns, linear.linearisation, self._scale)

    def effect(self, change: Array, initial: list[Fields] | None = None) -> tuple[Array, list[Callable[[], Panel]]]:
        """The change of the residuals for a change of any series, and each block's panel after it."""
        table, panels = (self._by_series @ change.ravel()).reshape(self._equations.shape[0], -1), []
        for index, (block, of_block) in enumerate(zip(self._equations.linear.economy.blocks, self._of_blocks)):
            sums, panel = of_block.exact(change, initial[index] if initial else None)
            table[:, block.rows] += sums
            panels.append(panel)
        return table, panels

    def _apply(self, x: Array) -> Array:
        change = np.zeros_like(self._equations.given)
        change[self._equations.inside] = x
        table: Array = (self._by_unknowns @ x.ravel()).reshape(len(x), -1)
        for block, of_block in zip(self._equations.linear.economy.blocks, self._of_blocks):
            table[:, block.rows] += of_block(change)
        return table

    def solver(self, earlier: deque[Products] | None = None) -> Callable[[Array, float], Array]:
        """Without agents, a sparse LU of the stacked system. With them, GMRES, which may reuse `earlier` products."""
        periods = self._equations.shape[0]
        if self._of_blocks:
            precondition = self._equations.linear.preconditioner(periods)
            # Only an exact product is a sweep over the agents, and dear enough to keep.
            earlier = earlier if self.is_exact else None
            return lambda residual, accuracy: krylov_solve(
                self._apply, precondition, residual.reshape(periods, -1), self._scale, accuracy, earlier
            ).ravel()
        from scipy.sparse.linalg import splu

        weights = np.tile(1 / self._scale, periods)
        matrix = sparse.csc_array(sparse.diags_array(weights) @ self._by_unknowns)
        try:
            solve = splu(matrix).solve
        except RuntimeError:
            if not self._equations.linear.has_fixed_end:
                return lambda residual, _: residual * np.nan
            solve = shortest_solver(matrix)
        return lambda residual, _: np.asarray(solve(weights * residual))

    def undetermined(self) -> list[str]:
        """The variables that can move at some date and leave every equation as it is."""
        change = np.random.default_rng(0).uniform(1, 2, self._equations.shape)
        sizes = self._equations.linear.sizes[: change.shape[1]]
        unseen = change - self.solver()(self._by_unknowns @ (change * sizes).ravel(), 0.0).reshape(change.shape) / sizes
        return [
            name for name, x in zip(self._equations.linear.economy.variables, unseen.T) if np.abs(x).max() > _UNSEEN
        ]
