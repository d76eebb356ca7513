"""Households as investors: how they bear the risk in their asset's return."""

import numpy as np

from hagrid.agents.capabilities import ByWealth, Investors, no_portfolio
from hagrid.agents.households.linear import LinearHouseholds
from hagrid.agents.households.second_order.policies import SmoothPolicies
from hagrid.agents.households.second_order.wealth import by_wealth
from hagrid.agents.interface import Fields
from hagrid.agents.tolerances import NOBODY
from hagrid.arrays import Array
from hagrid.errors import Place
from hagrid.runtime.records import Equations, Ref, short_name

# If the budget is linear in old wealth, differences on the grid give its slope to far better than this share.
_SAME_RETURN = 1e-6


def _rows_with(group: Equations, ref: Ref) -> list[int]:
    return [row for row, each in group.slopes.entries if each == ref]


class HouseholdInvestors(Investors):
    """Raises, at `place`, unless households hold all their wealth in the risky asset, and are averse to its risk."""

    def __init__(self, linear: LinearHouseholds, risky: Ref, place: Place | None) -> None:
        steady = linear.steady
        record = steady.block.record
        if len(record.grids) != 1:
            raise no_portfolio(f"one state in '{record.name}', its total wealth", "Use method = linear.", place)
        self._linear = linear
        self._smooth = smooth = SmoothPolicies(linear)
        self._input = linear.inputs.index(risky)
        self.inputs = linear.inputs
        self.mass = steady.end_mass
        self.wealth = np.tile(steady.block.nodes[0], smooth.space.shape[0])

        in_saving = {ref.name for row, ref in record.equations.slopes.entries if row == 0}
        valued = [row for row in _rows_with(record.carried, risky) if record.expectations[row] in in_saving]
        if len(valued) != 1:
            remedy = f"Write it as in: 1/c = beta*(1 + {risky.name}(+1))/c(+1)."
            raise no_portfolio(f"one expectation of {risky.name}(+1) in the condition for saving", remedy, place)
        self._row = valued[0]

        def slopes(group: Equations, by: Ref) -> Array:
            return smooth.chained(group, {(by.name, by.lag): np.ones(1)}, ())

        # How much old wealth a household would take in place of the return's surprise, on one unit held.
        old = Ref("field", record.grids[0].state, -1)
        only_in_budget = record.budget is not None and not _rows_with(record.carried, old)
        budget = record.budget[1] if record.budget and only_in_budget else 0
        units = smooth.difference(slopes(record.equations, risky)[budget]) / slopes(record.equations, old)[budget]
        units = units[steady.mass.ravel() > NOBODY]
        self._unit = float(np.median(units))
        if not only_in_budget or not np.ptp(units) < _SAME_RETURN * abs(self._unit):
            remedy = f"Write the budget with (1 + {risky.name})*{short_name(str(old))}, and use that lag nowhere else."
            raise no_portfolio(f"all the wealth of '{record.name}' to earn {risky.name} alike", remedy, place)

        value = smooth.expected[self._row]
        self._direct = smooth.drawn(slopes(record.carried, risky)[self._row]) / value
        slope = smooth.root_slopes[self._row] / smooth.to_root[self._row] / value * self._unit
        self.tolerance = np.where((self.mass > 0) & (slope != 0), -1 / slope, 0.0)
        if not np.all(self.tolerance[self.mass > NOBODY] * self._unit > 0):
            raise no_portfolio(f"'{record.name}' to be averse to risk", "Make utility strictly concave.", place)

    def surprises(self, inputs: Array) -> tuple[float, Array]:
        expected = self._smooth.expected
        change = self._linear.expectations_before(inputs).reshape(expected.shape) / expected
        surprise = inputs[0, self._input]
        return surprise, np.nan_to_num(change[self._row] - self._direct * surprise)

    def displaced(self, excess: Array, surprise: float) -> Fields:
        moved = (self.mass * excess * self._unit * surprise).reshape(self._smooth.space.shape) / self._smooth.widths
        flows = np.pad(moved[:, 1:] + moved[:, :-1], ((0, 0), (1, 1)))
        return {"mass": self.mass - np.diff(flows).ravel()}

    def by_wealth(self, arrays: dict[str, Array]) -> ByWealth:
        return by_wealth(self._linear.steady, self.mass, arrays)
