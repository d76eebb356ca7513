"""First-order paths: the expected one, and the response to each shock that is yet to come."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlocks
from hagrid.methods.small_noise.expansion.aggregation import Aggregated
from hagrid.methods.small_noise.expansion.sequences import Basis, modes

# The dates -1, 0 and 1 each have an indicator. The next function is 1 from date 2 on.
FIRST_DATES = 3


class Past(NamedTuple):
    """Last period, less the steady state: the aggregated model's unknowns y, and the fields at each block's points.

    An agent differs from its point by `directions` times a few numbers, whose covariances are `spreads`.
    """

    unknowns: Array
    fields: list[Array]
    directions: list[Array]
    spreads: list[Array]


class Paths(NamedTuple):
    """Coefficients, by unknown, path and function of `basis`, of last period's y and of the sum of y before that.

    The basis starts at date -1, when a shock of date 0 already moves the leads. Path 0 is expected
    today, and path 1 was expected before today's aggregate shocks. The others are responses to each shock.
    """

    basis: Basis
    levels: Array
    sums: Array


class FirstOrder:
    """`today` has the unknowns y of the aggregated model. `scale` is that of the noise: 1, or 0 for none."""

    def __init__(
        self, blocks: EquationBlocks, model: Aggregated, past: Past, shocks: Array, impulses: Array, scale: float
    ) -> None:
        self._blocks, self._model, self.past, self._scale = blocks, model, past, scale
        expected = model.transition @ past.unknowns + scale * model.drift
        self.today: Array = expected + model.impact @ shocks
        self._starts = np.column_stack([self.today, expected, model.impact @ impulses])

    def fields_today(self, index: int) -> tuple[Array, Array]:
        """At each point of a block, the fields and their slopes by what sets an agent apart."""
        part, ahead = self._model.parts[index], self._model.places[index].ahead
        shared = part.handed_on(self.past.fields[index][..., None])[..., 0] + part.loading @ self.today[ahead]
        return shared, np.concatenate([part.handed_on(self.past.directions[index]), part.impact], axis=-1)

    @cached_property
    def paths(self) -> Paths:
        size = self._model.size
        today = self._starts
        step = np.block([[self._model.transition, self._model.drift[:, None]], [np.eye(1, size + 1, size)]])
        vectors, tail = modes(step, step @ np.vstack([today, self._scale * (np.arange(today.shape[1]) < 2)]))
        later = vectors[:, :size].transpose(1, 2, 0)
        integrated, plain = tail.integrated()
        levels, sums = np.zeros((2, *today.shape, FIRST_DATES + len(integrated.start)))
        levels[:, :2, 1] = self.past.unknowns[:, None]
        levels[..., 2] = today
        levels[..., FIRST_DATES:] = later @ plain
        sums[..., FIRST_DATES] = today
        sums[..., FIRST_DATES + 1 :] = later
        return Paths(integrated.delayed(FIRST_DATES), levels, sums)

    def common(self, index: int, some: slice) -> Array:
        """What the agents at some points of a block share: by point, slot, path and function of the basis."""
        part = self._model.parts[index]
        block = part.block
        ahead = self._model.places[index].ahead
        basis, levels, sums = self.paths
        shape = levels.shape[1:]
        loading, persistence = part.loading[some], part.persistence[some]
        current, cumulated = (x[ahead].reshape(len(ahead), shape[0] * shape[1]) for x in (levels, sums))
        fields = loading @ current + persistence @ (loading[:, block.lagged] @ cumulated)
        fields = fields.reshape(len(loading), block.size, *shape)
        before = self.past.fields[index][some]
        fields[:, :, :2, 1] = before[..., None]
        fields[:, :, :2, 2 : FIRST_DATES + 1] += (persistence @ before[:, block.lagged, None])[..., None]
        leads = [np.eye(shape[1]), basis.step, basis.step @ basis.step]
        aggregates = [levels[self._blocks.columns[ref.name]] @ leads[ref.lag + 1] for ref in block.aggregates]
        result = np.zeros((len(loading), len(block.slots), *shape))
        lagged, now, leading, _, shared = block.kinds
        for kind, chosen, lead in zip(
            (lagged, now, leading), (fields[:, block.lagged], fields, fields[:, block.leading]), leads
        ):
            result[:, kind] = (chosen.reshape(-1, shape[1]) @ lead).reshape(chosen.shape)
        result[:, shared] = np.reshape(aggregates, (len(aggregates), *shape))
        return result

    def own(self, index: int, some: slice) -> Array:
        """What sets an agent apart from its point: by point, the first functions of the basis, cause, and slot.

        The causes are its departures last period, and its standardised shocks. After date 0 their effects stay put.
        The aggregates' slots are left out.
        """
        part = self._model.parts[index]
        block, persistence = part.block, part.persistence[some]
        before = self.past.directions[index][some]
        states = before.shape[-1]
        today = np.concatenate([persistence @ before[:, block.lagged], part.impact[some]], axis=-1)
        later = persistence @ today[:, block.lagged]
        # The dates from -2 to 3.
        dated = np.stack([np.zeros_like(today)] * 2 + [today] + [later] * 3, axis=1).transpose(0, 1, 3, 2)
        dated[:, 1, :states] = before.transpose(0, 2, 1)
        shocks = np.zeros((len(today), FIRST_DATES + 1, today.shape[-1], len(block.shocks)))
        shocks[:, 1, states:] = np.diag(part.deviations)
        return np.concatenate(
            [dated[:, :-2, :, block.lagged], dated[:, 1:-1], dated[:, 2:, :, block.leading], shocks], axis=-1
        )
