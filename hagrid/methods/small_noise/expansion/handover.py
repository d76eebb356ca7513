"""What last period left behind, worked out anew from the recursive states.

Assets and promises are present values, so the expansion gives them poorly, and their errors would pile up if
they were carried along. A recursive plan carries marginal utilities and co-states instead. The assets and
promises are then whatever makes last period's forward-looking equations hold, at each order of today's expansion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.methods.small_noise.blocks import EquationBlock, EquationBlocks, mean_product
from hagrid.methods.small_noise.expansion.aggregation import Aggregated
from hagrid.methods.small_noise.expansion.elimination import Eliminated, fitted

# Some aggregate rows follow from the recursive states alone, and their slopes are then rounding errors.
_NEGLIGIBLE = 1e-9
# A unit direction that the rows leave open moves the series if it does so by more than this.
_MOVES_SERIES = 1e-8
# A point's singular values below this share are zero. It is above LEAST_PIVOT, so that what is loose there is cut here.
_OPEN_CUTOFF = 1e-10
# What an open field adds to today's choices is rounding up to this, which allows for the error in P.
_NO_EFFECT = 1e-7


class _Pointwise(NamedTuple):
    """Last period's fields are `solver` times the terms in `rows`, plus `by_arguments` times the arguments.

    `summed` turns the fields into the summands. `by_lead` has every row's slopes by today's fields.
    """

    rows: list[int]
    solver: Array
    by_arguments: Array
    summed: Array
    by_lead: Array


class Handover:
    """Last period's equations that have no lag and no individual shock, linearised, with today's solution in them.

    At each point, those with a lead and the recursive states give last period's fields. The aggregate ones give
    last period's aggregates, but for those that today's equations read, which are kept.
    """

    def __init__(self, blocks: EquationBlocks, model: Aggregated) -> None:
        self._model = model
        count = len(blocks.variables)
        self._points: list[_Pointwise] = []
        self._kept = np.ones(model.size, dtype=bool)
        self._kept[len(blocks.series) :] = False
        self._free = np.zeros(model.size, dtype=bool)
        self._free[:count] = ~model.lagged[:count]
        # The rows' slopes by last period's y and by today's.
        self._slopes = np.zeros((2, model.size, model.size))
        sizes = np.ones(model.size)
        self._arguments = []
        for part, places in zip(model.parts, model.places):
            block = part.block
            own, pinned, unusable = _usable(block)
            point, direct = _pointwise(part, own, pinned)
            # The arguments are the aggregates in the slots, and today's sums Z.
            chosen = np.zeros((2, len(block.aggregates) + len(places.ahead), model.size))
            for index, ref in enumerate(block.aggregates):
                chosen[max(ref.lag, 0), index, blocks.columns[ref.name]] = ref.lag >= 0
            chosen[1, len(block.aggregates) + np.arange(len(places.ahead)), places.ahead] = 1
            through_fields = self._gathered(len(self._points), point, point.by_arguments)
            through_fields[block.rows] += direct
            self._slopes += through_fields @ chosen
            sizes[block.rows] += np.abs(part.direct).sum(axis=1) + part.masses @ np.abs(point.summed).sum(axis=-1)
            self._kept[unusable] = False
            for sums in (places.carried, places.lasting):
                self._slopes[0, sums, sums] -= 1
                self._kept[sums] = self._free[sums] = True
            self._points.append(point)
            self._arguments.append(chosen)
        self._kept[count : len(blocks.series)] = False
        self._matrix = self._slopes[0] + self._slopes[1] @ model.transition
        reduced = self._matrix[np.ix_(self._kept, self._free)]
        scale = np.maximum(sizes[self._kept], np.abs(reduced).max(axis=1, initial=0.0))
        left, values, right = linalg.svd(reduced / scale[:, None])
        rank = int(np.sum(values > _NEGLIGIBLE))
        inverse = right[:rank].T / values[:rank] @ left[:, :rank].T / scale
        open_ends = right[rank:].T
        # Where the rows leave a choice, the series move as little as they can. W and S only follow.
        series = int(self._free[:count].sum())
        self._inverse = inverse - open_ends @ linalg.pinv(open_ends[:series], atol=_MOVES_SERIES) @ inverse[:series]

    def _gathered(self, index: int, point: _Pointwise, fields: Array) -> Array:
        """What a block's fields of last period add to the aggregate rows, and to the means W and S."""
        part, places = self._model.parts[index], self._model.places[index]
        result = np.zeros((self._model.size, fields.shape[-1]))
        if part.block.size:
            result[part.block.rows] = mean_product(part.masses, point.summed, fields)
            result[places.carried], result[places.lasting] = part.means(fields)[2:]
        return result

    def pointwise(self, index: int, terms: Array, today: Array) -> Array:
        """Last period's fields at given aggregates, if `terms` are added to a block's equations and recursive states,
        and `today` to its fields. Each array is by point, row or field, and column."""
        point = self._points[index]
        leading = self._model.parts[index].block.leading
        return np.asarray(point.solver @ (terms[:, point.rows] + point.by_lead[:, point.rows] @ today[:, leading]))

    def solve(
        self, near: Array, today: Array, sums: Array | float, terms: Sequence[Array], fields: Sequence[Array]
    ) -> tuple[Array, list[Array]]:
        """Last period's y, as `near` as it can be, and each block's fields.

        `today` is added to today's y and `sums` to the system's rows; the rest is as for `pointwise`, with no column.
        """
        residual = self._matrix @ near + self._slopes[1] @ today + sums
        found = []
        for index, (part, point) in enumerate(zip(self._model.parts, self._points)):
            block = part.block
            added = fields[index][..., None]
            found.append(self.pointwise(index, terms[index][..., None], added))
            residual += self._gathered(index, point, found[-1])[:, 0]
            residual[block.rows] += part.masses @ (point.by_lead[:, block.summands] @ added[:, block.leading])[..., 0]
        before = near.copy()
        before[self._free] -= self._inverse @ residual[self._kept]
        today = self._model.transition @ before + today
        return before, [
            each[..., 0] + point.by_arguments @ (chosen[0] @ before + chosen[1] @ today)
            for each, point, chosen in zip(found, self._points, self._arguments)
        ]


def _usable(block: EquationBlock) -> tuple[list[int], list[int], list[int]]:
    """The block's own rows that count, the fields that these pin, and the system's rows that cannot count."""
    entries = block.equations.slopes.entries
    unknown = {row for row, ref in entries if ref.lag < 0 or ref.name in block.shocks}
    own = [*sorted({row for row, ref in entries if ref.lag > 0 and row < block.size} - unknown), *block.recursive]
    read = {ref.name for row, ref in entries if row in own and not ref.lag}
    pinned = [index for index, name in enumerate(block.fields) if name in read or index in block.lagged]
    loose = set(block.fields) - {block.fields[index] for index in pinned}
    unknown |= {row for row, ref in entries if ref.name in loose and not ref.lag}
    return own, pinned, [row for index, row in enumerate(block.rows, block.summands.start) if index in unknown]


def _pointwise(part: Eliminated, own: list[int], pinned: list[int]) -> tuple[_Pointwise, Array]:
    """Also gives the mean slopes of the summands by the arguments, at given fields of last period."""
    block = part.block
    _, by_now, by_lead, _, by_aggregate = block.split(part.slopes)
    by_fields = by_now.copy()
    by_fields[..., block.lagged] += by_lead @ part.persistence[:, block.leading]
    loading = part.loading[:, block.leading]
    solver = np.zeros((len(by_now), block.size, len(own)))
    if block.size:
        solver[:, pinned] = -_inverted(part, by_fields[:, own][..., pinned], pinned)
    by_arguments = solver @ np.concatenate([by_aggregate[:, own], by_lead[:, own] @ loading], axis=-1)
    direct = np.hstack([part.direct, mean_product(part.masses, by_lead[:, block.summands], loading)])
    return _Pointwise(own, solver, by_arguments, by_fields[:, block.summands], by_lead), direct


def _inverted(part: Eliminated, matrix: Array, pinned: list[int]) -> Array:
    """A field may be left open, as long as today's choices do not depend on it."""
    scale = np.abs(matrix).max(axis=-1, keepdims=True)
    scaled = matrix / np.where(scale > 0, scale, 1.0)
    inverse, _, loose = fitted(scaled, np.eye(matrix.shape[1]))
    if loose.any():
        inverse = np.linalg.pinv(scaled, _OPEN_CUTOFF)
        open_part = np.zeros((len(matrix), part.block.size, len(pinned)))
        open_part[:, pinned] = np.eye(len(pinned)) - inverse @ scaled
        if np.abs(part.handed_on(open_part)).max() > _NO_EFFECT:
            assert part.block.cloud
            message = f"The recursive states of '{part.block.cloud.name}' do not say what its agents carry forward."
            remedy = "List what each forward-looking equation needs of today, such as marginal utility, as a var."
            raise SolveError("indeterminate", message, remedy, part.block.cloud.sizes.label.place)
    return np.asarray(inverse / np.where(scale > 0, scale, 1.0).transpose(0, 2, 1))
