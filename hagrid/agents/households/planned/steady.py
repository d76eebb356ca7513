"""A planner's value of mass and its promises, in a steady state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear_maps import Backward, Forward
from hagrid.agents.households.planned.discretisation import PlannedDiscretisation
from hagrid.agents.households.planned.period import Period, drawn, weighted
from hagrid.agents.households.planned.slopes import Slope
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array

# The planner's conditions are small differences of large sums, so V and N are solved as well as GMRES can.
_ACCURACY = 1e-13


class SteadyPlan:
    """`value` is V. `before` stacks the end mass and the promises N.

    It is solved as it is made, and keeps nothing of `start` but preconditioners.
    """

    def __init__(
        self,
        block: PlannedDiscretisation,
        values: Mapping[str, Any],
        private: SteadyHouseholds,
        start: SteadyPlan | None,
    ) -> None:
        self.block = block
        self.private = private
        self.transition = private.exogenous.transition
        self._value_solver: FixedPointSolver = FixedPointSolver(start._value_solver if start else None)
        self._promise_solver: FixedPointSolver = FixedPointSolver(start._promise_solver if start else None)
        # The households' own steady state may have been solved at other multipliers.
        policies = private.policies._replace(section=CrossSection(values, private.policies.section.fields))
        self.period = period = Period(block, policies)
        self.slopes_of_states = [
            Slope(stagger, period.lottery, period.choices, block.rounding) for stagger in block.staggers
        ]
        self._valuing = Backward(period.discount * private.forward.weights, self.transition, block.private.space.shape)
        flow = (self.transition @ period.flow.reshape(len(self.transition), -1)).ravel()
        # A constant in the flow adds a far larger one to V, which would swamp its slopes.
        mean = private.mass.ravel() @ period.flow
        self.value = self.lasting_value(flow - mean, _ACCURACY) + mean / (1 - period.discount)
        self.worth = period.worth(self.value)
        self.local = period.local(self.value, self.slopes_of_states, [x.steady for x in self.slopes_of_states])

        self.before = np.vstack([private.end_mass, np.zeros((len(policies.expected), len(self.value)))])
        prices = block.pricing(weighted(self.local, self.drawn()), period.freedom(None))
        self.freedom = period.freedom(prices.offset)
        promises = self.lasting_promises(period.promised(prices).ravel(), _ACCURACY)
        self.before[1:] = promises.reshape(self.before[1:].shape)
        self.prices = block.pricing(weighted(self.local, self.drawn()), self.freedom)
        terms = period.conditions(self.prices, self.value, self.before)
        self.sums = np.r_[private.sums, terms.sum(axis=1)]
        self.gross_sums = np.r_[private.gross_sums, np.abs(terms).sum(axis=1)]

    def drawn(self) -> Array:
        return drawn(self.before, self.transition, self.period.discount)

    def lasting_value(self, flow: Array, accuracy: float) -> Array:
        """V = flow + b P L V."""
        return self._value_solver.solve(self._valuing, flow, accuracy)

    @cached_property
    def renewal(self) -> Forward:
        """The promises N that keeping the last period's takes. The conditions are linear in those, and pointwise."""
        period, weights = self.period, self.private.forward.scatter
        units = np.eye(len(self.before))[1:, :, None] * np.ones(len(self.value))
        prices = [self.block.pricing(weighted(self.local, unit), self.freedom).roots for unit in units]
        blocks = [
            [sparse.diags_array(slope) @ weights @ sparse.diags_array(each[m]) for each in prices]
            for m, slope in enumerate(period.root_slopes)
        ]
        matrix = sparse.block_array(blocks, format="csr") / period.discount
        return Forward(matrix, self.transition, self.block.private.space.shape)

    def lasting_promises(self, new: Array, accuracy: float) -> Array:
        """N = new + what keeping N takes."""
        if not new.any():
            return new
        sizes = 1 / expectation_sizes(self.period.expected).ravel()
        return self._promise_solver.solve(self.renewal, new, accuracy, sizes)
