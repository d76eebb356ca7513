"""The second derivatives of households' choices at every point, with their kinks."""

from collections.abc import Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.records import NESTED, Equations, Hessian, HouseholdHessians
from hagrid.solve.second_order.policies import Changes, SmoothPolicies


class QuadraticPolicies:
    """`table[output, i, j]` is the second derivative by drivers i and j, which are roots or inputs."""

    def __init__(self, smooth: SmoothPolicies, hessians: HouseholdHessians) -> None:
        self._smooth, self._hessians = smooth, hessians
        self._count = count = smooth.by_input.stop
        size = smooth.space.size
        curved = {key: np.zeros((count, count, size)) for key in smooth.chains.value_curvatures}
        for key, values in smooth.chains.value_curvatures.items():
            curved[key][smooth.by_input, smooth.by_input] = values
        self.table = self._second({key: x[:count] for key, x in smooth.changes.items()}, curved, count)
        if smooth.record.grids:
            self._add_kinks()

    def _second(self, changes: Changes, curved: Changes, count: int) -> Array:
        """The equations' own second derivatives push the unknowns, as any first-order change would."""
        smooth, hessians, record = self._smooth, self._hessians, self._smooth.record

        def own(groups: Sequence[Equations], hessian: Hessian) -> Array:
            empty = np.zeros((0, count, count, smooth.space.size))
            result = np.concatenate([empty, *(smooth.chained(group, curved, (count, count)) for group in groups)])
            for (row, *pair), value in zip(hessian.entries, hessian.kernel(smooth.cell)):
                first, second = (changes.get((ref.name, ref.lag)) for ref in pair)
                if first is not None and second is not None:
                    term = first[:, None] * (second * smooth.at_points(value))
                    result[row] += term if pair[0] == pair[1] else term + term.swapaxes(0, 1)
            return result

        pushes = own([record.equations], hessians.equations)
        pushes = smooth.with_limits(pushes, own([record.limits], hessians.limits), 0.0)
        result: Array = np.einsum("orn,rijn->oijn", smooth.slopes[:, smooth.by_push], pushes)
        result[smooth.carried] += own([record.carried], hessians.carried)
        result[smooth.summands] += own(smooth.totals, hessians.summands)
        return result

    def _add_kinks(self) -> None:
        """If a policy's slope jumps by J at the old state k, its second derivative holds J k_i k_j delta(a - k).

        The spike is spread over the two nodes beside it, as `difference` spreads those of the other derivatives.
        """
        smooth, (_, points) = self._smooth, self._smooth.space.shape
        jumps, mass = np.diff(smooth.in_state), smooth.rest.mass.ravel()
        for low, gap in self._kinks().items():
            moves = gap[: self._count] / gap[smooth.by_old.start]
            spike = np.multiply.outer(jumps[:, low], np.outer(moves, moves))
            for node in (low, low + 1):
                self.table[..., node] += spike / smooth.widths[node % points]
            if low % points == 0 and mass[low] > mass[low + 1] / 2:
                # Most of the first node's mass sits on it, where the kink is not.
                for outputs in (smooth.state, smooth.summands):
                    excess = 1 - mass[low + 1] / 2 / mass[low]
                    self.table[outputs, ..., low] -= excess * spike[outputs] / smooth.widths[0]

    def _kinks(self) -> dict[int, Array]:
        """For each cell with a kink, by its lower node: the slopes of something that is zero at the kink."""
        smooth, kinks, found = self._smooth, self._hessians.kinks, {}
        old, points = smooth.by_old.start, smooth.space.shape[1]

        def cells(sides: Array) -> list[int]:
            return [low for low in np.flatnonzero(sides[1:] != sides[:-1]).tolist() if (low + 1) % points]

        slopes = smooth.chained(kinks, smooth.changes, (smooth.by_push.stop,))
        for gap, slope in zip(kinks.values(smooth.cell), slopes):
            for low in cells(np.sign(smooth.at_points(gap))):
                found[low] = max(slope[:, low], slope[:, low + 1], key=lambda side: abs(side[old]))
        for low in cells(smooth.held[0]):
            found[low] = smooth.slopes[0, :, low + 1] - smooth.slopes[0, :, low]
        return {low: gap for low, gap in found.items() if abs(gap[old]) > 1e-12}

    def surprise(self, expected: Array, inputs: Array) -> Array:
        """The outputs' second derivatives in the period before a shock, through equations that hold on average.

        Nothing chosen moves with the shock; only next period's aggregates and what is expected of them.
        """
        smooth = self._smooth
        moved = smooth.from_root * smooth.read(smooth.to_root * expected)
        changes = {(x, 0): y[None] for x, y in zip(smooth.record.expectations, moved) if not x.endswith(NESTED)}
        changes |= {(ref.name, ref.lag): np.full((1, 1), x) for ref, x in zip(smooth.rest.block.moving_inputs, inputs)}
        return self._second(changes, {}, 1)[:, 0, 0]
