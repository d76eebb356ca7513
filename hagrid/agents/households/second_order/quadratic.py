"""The second derivatives of households' choices at every point, with their kinks."""

from collections.abc import Sequence

import numpy as np

from hagrid.agents.households.second_order.kinks import rounded
from hagrid.agents.households.second_order.policies import Changes, SmoothPolicies
from hagrid.arrays import Array
from hagrid.runtime.records import NESTED, Equations, Hessian, HouseholdHessians


class QuadraticPolicies:
    """`table[output, i, j]` is the second derivative by drivers i and j, which are roots or inputs."""

    def __init__(self, smooth: SmoothPolicies, hessians: HouseholdHessians) -> None:
        self._smooth = smooth
        self._hessians = hessians
        count = smooth.by_input.stop
        size = smooth.space.size
        curved = {key: np.zeros((count, count, size)) for key in smooth.chains.value_curvatures}
        for key, values in smooth.chains.value_curvatures.items():
            curved[key][smooth.by_input, smooth.by_input] = values
        changes = {key: x[:count] for key, x in smooth.changes.items()}
        self.table = rounded(self._second(changes, curved, count), smooth.kinks.ramps)
        for low, moves, row, ramp in smooth.kinks.ramps:
            jumps = np.diff(smooth.exact[:, smooth.by_old.start, low : low + 2])[:, 0]
            spike = smooth.difference(np.tile(ramp, smooth.space.shape[0]))[row]
            near = np.flatnonzero(spike)
            self.table[..., row.start + near] += np.einsum(
                "o,i,j,n->oijn", jumps, moves[:count], moves[:count], spike[near]
            )

    def _second(self, changes: Changes, curved: Changes, count: int) -> Array:
        """The equations' own second derivatives push the unknowns, as any first-order change would."""
        smooth, hessians, record = self._smooth, self._hessians, self._smooth.record

        def own(groups: Sequence[Equations], hessian: Hessian) -> Array:
            empty = np.zeros((0, count, count, smooth.space.size))
            result = np.concatenate([empty, *(smooth.chained(group, curved, (count, count)) for group in groups)])
            for (row, *pair), value in zip(hessian.entries, hessian.kernel(smooth.section)):
                first, second = (changes.get((ref.name, ref.lag)) for ref in pair)
                if first is not None and second is not None:
                    term = first[:, None] * (second * smooth.at_points(value))
                    result[row] += term if pair[0] == pair[1] else term + term.swapaxes(0, 1)
            return result

        pushes = own([record.equations], hessians.equations)
        pushes = smooth.with_limits(pushes, own([record.limits], hessians.limits), 0.0)
        result: Array = np.einsum("orn,rijn->oijn", smooth.exact[:, smooth.by_push], pushes)
        result[smooth.carried] += own([record.carried], hessians.carried)
        result[smooth.summands] += own(smooth.totals, hessians.summands)
        return result

    def surprise(self, expected: Array, inputs: Array) -> Array:
        """The outputs' second derivatives in the period before a shock, through equations that hold on average.

        Nothing chosen moves with the shock; only next period's aggregates and what is expected of them.
        """
        smooth = self._smooth
        moved = smooth.from_root * smooth.read(smooth.to_root * expected)
        changes = {(x, 0): y[None] for x, y in zip(smooth.record.expectations, moved) if not x.endswith(NESTED)}
        changes |= {
            (ref.name, ref.lag): np.full((1, 1), x) for ref, x in zip(smooth.steady.block.moving_inputs, inputs)
        }
        return self._second(changes, {}, 1)[:, 0, 0]
