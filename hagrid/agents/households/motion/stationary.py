"""How mass moves in a steady state, and where it settles."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear_maps import Forward
from hagrid.agents.households.motion.period import Motion
from hagrid.agents.households.space import Lottery
from hagrid.arrays import Array
from hagrid.numerics.tolerances import ROUNDING, TINY

# The mass that one more period may move, once the distribution has settled. Sums need it below their own tolerance.
_SETTLED = 1e-12
# A correction aims at a residual of the first size, and at a relative one no smaller than GMRES can reach.
_RESIDUAL_SOUGHT, _BEST_ACCURACY = 1e-15, 1e-13
_MOST_CORRECTIONS = 4
# The least likely points are left out of the fake-news products, up to this much mass in all.
_IGNORED_MASS = 1e-13
# A lottery's weight below this may come from the error in a policy, and is no way out of a set of points.
_LEAST_WEIGHT = 1e-7


class StationaryMotion(Forward):
    """One period's motion of mass, as a linear map: the exogenous draw, and then the choice of states.

    Row i of `weights` says where the mass at point i goes, and `scatter` is its transpose. Mass stays within a
    permanent type, so one condition for each type replaces the equations that the others imply.
    """

    def __init__(self, motion: Motion, chosen: Sequence[Array], transition: Array, solver: FixedPointSolver) -> None:
        self._motion = motion
        self._chosen = chosen
        self.solver = solver
        lottery = motion.space.locate(chosen)
        self.weights = lottery.matrix(lottery.weights())
        self.scatter = sparse.csr_array(self.weights.T)
        super().__init__(self.scatter, transition, motion.space.shape)

    def distribution(self, type_masses: Array, start: Array | None) -> Array:
        """The fixed point, at the end of a period. `type_masses` has the mass of each exogenous state's type.

        The equation is linear, so this is iterative refinement, with any mass that falls below 0 cut off.
        """
        of_type = self._motion.of_type
        totals = np.repeat(type_masses, self.shape[1])
        mass = np.ones(len(totals)) if start is None else start + TINY
        mass = mass / of_type(mass)
        for _ in range(_MOST_CORRECTIONS):
            gap = self(mass) - mass
            if not np.abs(gap).sum() > ROUNDING:
                break
            accuracy = max(_RESIDUAL_SOUGHT / float(np.linalg.norm(gap)), _BEST_ACCURACY)
            mass = np.maximum(mass + self._solve(gap, mass, accuracy), 0.0)
            mass /= of_type(mass)
            if np.abs(self(mass) - mass).sum() < _SETTLED:
                break
        return np.asarray(mass * totals)

    def lasting_change(self, pushed: Array, end_mass: Array, accuracy: float) -> Array:
        """How far the distribution `end_mass` moves in the end, if `pushed` is added to it in every period."""
        return self._solve(pushed, np.nan_to_num(end_mass / self._motion.of_type(end_mass)), accuracy)

    def _solve(self, right: Array, shares: Array, accuracy: float) -> Array:
        """x - forward(x) = right, with x and right summing to zero in each type. `shares` sums to 1 in each."""
        return self.solver.solve(self, right, accuracy, less=lambda x: shares * self._motion.of_type(x))

    def expectation(self, values: Array) -> Array:
        """The transpose of the map: at each point as a period ends, the mean of each column a period later."""
        later = self.weights @ values
        return np.asarray(self.transition @ later.reshape(len(self.transition), -1)).reshape(values.shape)

    @cached_property
    def _lottery(self) -> Lottery:
        return self._motion.space.locate(self._chosen)

    def by_chosen_state(self, mass: Array, state: int) -> sparse.csc_array:
        """Column i is the derivative of the end-of-period distribution by the state that point i chooses."""
        return self._lottery.matrix([mass * slope for slope in self._lottery.weights(state)]).T

    def reached(self, mass: Array) -> Array:
        """The corners of the cells that likely points choose, those with weight 0 too."""
        order = np.argsort(mass)
        likely = np.ones(len(mass))
        likely[order[np.cumsum(mass[order]) < _IGNORED_MASS]] = 0.0
        corners = self._lottery.matrix(np.ones((len(self._motion.space.offsets), len(mass))))
        return np.flatnonzero(corners.T @ likely)

    def points_apart(self) -> tuple[int, int] | None:
        """Two points of one type that never reach each other, if the distribution is not unique.

        It is unique if each permanent type has one set of points that nobody leaves.
        """
        from scipy.sparse.csgraph import connected_components

        space = self._motion.space
        draws = sparse.kron(sparse.csr_array(self.transition > 0), sparse.eye_array(space.shape[1]))
        choices = sparse.csr_array(self.weights > _LEAST_WEIGHT)
        graph = sparse.coo_array(sparse.block_array([[None, draws], [choices, None]]))
        graph.eliminate_zeros()
        count, component = connected_components(graph, connection="strong")
        source, target = component[graph.row], component[graph.col]
        is_closed = np.ones(count, dtype=bool)
        is_closed[source[source != target]] = False
        first_points = np.unique(component, return_index=True)[1][is_closed] % space.size
        types = self._motion.types[first_points // space.shape[1]]
        if len(types) == len(set(types)):
            return None
        of_one_type = first_points[types == np.argmax(np.bincount(types))]
        return int(of_one_type.min()), int(of_one_type.max())
