"""How mass moves in a steady state, and where it settles."""

import numpy as np
from scipy import sparse

from hagrid.agents.households.inverter import Inverter
from hagrid.agents.households.motion import Onward
from hagrid.arrays import Array


class Forward(Onward):
    """One period's motion of mass: the exogenous draw, and then the choice of states.

    Row i of `weights` says where the mass at point i goes, and `scatter` is its transpose. `types` numbers each
    exogenous state's permanent type. Mass stays within a type, so one condition for each replaces the equations
    that the others imply.
    """

    def __init__(self, weights: sparse.csr_array, transition: Array, types: Array, inverter: Inverter) -> None:
        self.weights, self.scatter = weights, sparse.csr_array(weights.T)
        super().__init__(self.scatter, transition, (len(transition), weights.shape[0] // len(transition)))
        self._inverter = inverter
        self._same_type = 1.0 * (types[:, None] == types)

    def of_type(self, mass: Array) -> Array:
        """For each point, the total mass of its type."""
        return np.asarray(self._same_type @ mass.reshape(self.shape).sum(axis=1)).repeat(self.shape[1])

    def solve(self, right: Array, shares: Array, accuracy: float) -> Array:
        """x - forward(x) = right, with x and right summing to zero in each type. `shares` sums to 1 in each."""
        return self._inverter.solve(self, right, accuracy, less=lambda x: shares * self.of_type(x))

    def stationary(self, weights: Array, start: Array | None) -> Array:
        """The distribution at the end of a period, with each type's mass given."""
        totals = np.repeat(weights, self.shape[1])
        mass = np.ones(len(totals)) if start is None else start + 1e-300
        mass = mass / self.of_type(mass)
        for _ in range(4):
            gap = self(mass) - mass
            if not np.abs(gap).sum() > 1e-14:
                break
            mass = np.maximum(mass + self.solve(gap, mass, max(1e-15 / float(np.linalg.norm(gap)), 1e-13)), 0.0)
            mass /= self.of_type(mass)
            if np.abs(self(mass) - mass).sum() < 1e-12:
                break
        return np.asarray(mass * totals)
