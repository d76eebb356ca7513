"""Households as investors: how they bear the risk in their asset's return."""

import numpy as np

from hagrid.agents.households.block import StationaryHouseholds
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.methods.second_order.households.directions import inputs_along
from hagrid.methods.second_order.households.policies import SmoothPolicies
from hagrid.runtime.records import Equations, Experiment, Ref, short_name
from hagrid.solve.paths.path import Path


def refusal(experiment: Experiment, what: str, remedy: str) -> InputError:
    return InputError("no-portfolio", f"Portfolio choice needs {what}.", remedy, experiment.label.place)


def _rows_with(group: Equations, ref: Ref) -> list[int]:
    return [row for row, each in group.slopes.entries if each == ref]


class Investors:
    """A block whose state earns the risky return. Arrays are over its points at the end of a period."""

    def __init__(self, experiment: Experiment, stationary: StationaryHouseholds, risky: Ref) -> None:
        record, self.stationary = stationary.block.record, stationary
        if len(record.grids) != 1:
            raise refusal(experiment, f"one state in '{record.name}', its total wealth", "Use method = linear.")
        old = Ref("field", record.grids[0].state, -1)
        smooth, self._input = SmoothPolicies(stationary), stationary.linear.inputs.index(risky)
        self.wealth, self._smooth = np.tile(stationary.block.nodes[0], smooth.space.shape[0]), smooth
        in_saving = {ref.name for row, ref in record.equations.slopes.entries if row == 0}
        valued = [row for row in _rows_with(record.carried, risky) if record.expectations[row] in in_saving]
        if len(valued) != 1:
            remedy = f"Write it as in: 1/c = beta*(1 + {risky.name}(+1))/c(+1)."
            raise refusal(experiment, f"one expectation of {risky.name}(+1) in the condition for saving", remedy)
        self._row = valued[0]

        # How much old wealth a household would take in place of the return's surprise, on one unit held.
        budget = record.budget[1] if record.budget and not _rows_with(record.carried, old) else 0
        by_return, by_old = (
            smooth.chained(record.equations, {(x.name, x.lag): np.ones(1)}, ())[budget] for x in (risky, old)
        )
        units = (smooth.difference(by_return) / by_old)[stationary.mass.ravel() > 1e-12]
        self._unit = float(np.median(units))
        if _rows_with(record.carried, old) or not record.budget or not np.ptp(units) < 1e-6 * abs(self._unit):
            remedy = f"Write the budget with (1 + {risky.name})*{short_name(str(old))}, and use that lag nowhere else."
            raise refusal(experiment, f"all the wealth of '{record.name}' to earn {risky.name} alike", remedy)
        value = smooth.expected[self._row]
        direct = smooth.chained(record.carried, {(risky.name, risky.lag): np.ones(1)}, ())[self._row]
        self._direct = smooth.drawn(direct) / value
        slope = smooth.root_slopes[self._row] / smooth.to_root[self._row] / value * self._unit
        # The holdings that change the marginal value by the return's own surprise.
        self.tolerance = np.where((stationary.end_mass > 0) & (slope != 0), -1 / slope, 0.0)
        if not np.all(self.tolerance[stationary.end_mass > 1e-12] * self._unit > 0):
            raise refusal(experiment, f"'{record.name}' to be averse to risk", "Make utility strictly concave.")

    def surprises(self, path: Path) -> tuple[float, Array]:
        """Of the return, and the relative one of each point's marginal utility, at the wealth that it had."""
        inputs = inputs_along(self.stationary, path.problem.linear, path.deviations)
        expected = self._smooth.expected
        change = self.stationary.linear.expectations_before(inputs[1:]).reshape(expected.shape) / expected
        return inputs[1, self._input], np.nan_to_num(change[self._row] - self._direct * inputs[1, self._input])

    def displaced(self, excess: Array, surprise: float) -> Array:
        """The distribution, to first order, after these holdings beyond wealth have met this return."""
        shape = self._smooth.space.shape
        moved = (self.stationary.end_mass * excess * self._unit * surprise).reshape(shape) / self._smooth.widths
        flows = np.pad(moved[:, 1:] + moved[:, :-1], ((0, 0), (1, 1)))
        return np.asarray(self.stationary.end_mass - np.diff(flows).ravel())
