"""Second-order terms: the first-order model again, forced by the expected products of first-order terms.

With Q(a, b) half an equation's Hessian at a and b, its forcing term at date t is

    Q(m_t + h_t, m_t + h_t) + the sum over shocks, and over j from -1 to t - 1, of Q(r_j, r_j),

where m is the expected path, h the agent's own departure from it, and r the response to a shock.
Everything is found twice: as it is expected today, and as it was before today's aggregate shocks.
"""

from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import POINTS_AT_ONCE, Curved, stacked
from hagrid.methods.small_noise.expansion.aggregation import Aggregated
from hagrid.methods.small_noise.expansion.first_order import FIRST_DATES, FirstOrder
from hagrid.methods.small_noise.expansion.sequences import Basis, present_value

_OWN = FIRST_DATES + 1


class Terms(NamedTuple):
    """By point, and field or row: a polynomial in the causes that set an agent apart, with its mean at the point.

    The last axis of `quadratic` runs over the pairs of causes.
    """

    mean: Array
    linear: Array
    quadratic: Array


class SecondTerms(NamedTuple):
    """Today's terms, if last period left none: of the aggregated model's y, and of each block's fields but for G Z.

    `forcing` has last period's products in each block's equations and recursive states, and `sums` those in the
    system's rows. Those terms and `expected_fields` leave out today's individual shocks, but for their mean effect.
    """

    today: Array
    fields: list[Terms]
    expected: Array
    expected_fields: list[Terms]
    forcing: list[Terms]
    sums: Array


class _Products(NamedTuple):
    """The products of two functions of the paths' basis, in a basis from date 0: at each date, and summed before it."""

    basis: Basis
    current: Array
    cumulated: Array

    def sequence(self, means: Array, risk: Array) -> Array:
        """The forcing term, from Q(m, m) and the sum of Q(r, r), whose last two axes are functions of the paths."""
        pairs, size = self.current.shape
        cumulated = (risk.reshape(-1, pairs) @ self.cumulated).reshape(*risk.shape[:-2], size)
        return np.asarray((means.reshape(-1, pairs) @ self.current).reshape(*means.shape[:-2], size) + cumulated)


class _Contracted(NamedTuple):
    """For each point and row: Q(m, m) and the sum of Q(r, r), by two functions of time; the worth of 2 Q(m, h) for
    each way to discount, and then its value last period, by cause; and Q(h, h), by function and pair of causes."""

    means: Array
    risk: Array
    crossed: Array
    squared: Array


def second_order(model: Aggregated, first: FirstOrder) -> SecondTerms:
    products = _products(first.paths.basis)
    forcing = np.zeros((2, model.size, len(products.basis.start)))
    sums = np.zeros(model.size)
    found = []
    for index, part in enumerate(model.parts):
        source = _Forcing(model, first, products, index)
        for start in range(0, len(part.masses), POINTS_AT_ONCE):
            source.add(slice(start, start + POINTS_AT_ONCE))
        found.append(source.terms())
        for total, means, own in zip(forcing, products.sequence(source.means, source.risk), source.fields):
            total += model.forcing(index, means, own, products.basis.step)
        sums[part.block.rows] += source.means[1, :, 0, 0]
    today, expected = present_value(model.discount, model.response @ forcing, products.basis)
    fields_today, expected_fields, past = map(list, zip(*found))
    return SecondTerms(today, fields_today, expected, expected_fields, past, sums)


def spread_of_causes(spread: Array, shocks: int) -> Array:
    """By point, a column with the covariance of each pair of causes."""
    count, states, _ = spread.shape
    whole = np.tile(np.eye(states + shocks), (count, 1, 1))
    whole[:, :states, :states] = spread
    return whole.reshape(count, (states + shocks) ** 2, 1)


def known_pairs(states: int, causes: int) -> Array:
    """The places, among all pairs of causes, of those without a shock."""
    return (causes * np.arange(states)[:, None] + np.arange(states)).ravel()


def _products(basis: Basis) -> _Products:
    size = len(basis.start)
    # An indicator times any other function is zero.
    pairs = [(a, b) for a in range(size) for b in range(a, size) if a == b or a >= FIRST_DATES]
    kept = [a * size + b for a, b in pairs]
    mirrored = [b * size + a for a, b in pairs]
    flat = np.zeros((size**2, len(pairs)))
    flat[kept, range(len(pairs))] = flat[mirrored, range(len(pairs))] = 1.0
    plain = Basis(np.kron(basis.step, basis.step)[kept] @ flat, np.kron(basis.start, basis.start)[kept])
    integrated, current = plain.integrated()
    # The paths' basis starts a period earlier.
    return _Products(integrated.advanced(), flat @ current, flat @ np.eye(len(pairs), len(pairs) + 1, 1))


class _Forcing:
    """`add` fills in, for both expectations, the summands' mean Q(m, m) and Q(r, r), and the forced part of u."""

    def __init__(self, model: Aggregated, first: FirstOrder, products: _Products, index: int) -> None:
        self._first, self._products, self._index = first, products, index
        self._part = part = model.parts[index]
        block, count = part.block, len(part.masses)
        paths = first.paths.basis.advanced()
        self._hessians = stacked(block.second_derivatives(part.at), count) / 2
        # What each function of the paths' basis is worth today, for each of the agents' ways to discount.
        self._worth = paths.discounted(part.ahead) @ paths.start
        # An agent's own path is constant from date 2 on, so its last function multiplies all the later ones.
        matched = np.minimum(np.arange(len(paths.start)), FIRST_DATES)[:, None] == np.arange(_OWN)
        self._uses = 2 * np.vstack([self._worth, first.paths.basis.start])[:, :, None] * matched
        self._discounted = products.basis.discounted(part.ahead)
        self.risk = np.zeros((len(block.rows), len(paths.start), len(paths.start)))
        self.means = np.zeros((2, *self.risk.shape))
        self.fields = np.zeros((2, count, block.size, len(products.basis.start)))
        self._states = states = first.past.directions[index].shape[-1]
        causes = states + len(block.shocks)
        rows = block.summands.start
        self._linear = np.zeros((2, count, block.size, causes))
        self._quadratic = np.zeros((count, block.size, causes**2))
        self._past = Terms(np.zeros((count, rows)), np.zeros((count, rows, states)), np.zeros((count, rows, states**2)))

    def terms(self) -> tuple[Terms, Terms, Terms]:
        """In the order of `SecondTerms`."""
        levels = self.fields @ self._products.basis.start
        known = known_pairs(self._states, self._linear.shape[-1])
        expected = Terms(levels[1], self._linear[1, ..., : self._states], self._quadratic[..., known])
        return Terms(levels[0], self._linear[0], self._quadratic), expected, self._past

    def add(self, some: slice) -> None:
        common, own = self._first.common(self._index, some), self._first.own(self._index, some)
        spread = spread_of_causes(self._first.past.spreads[self._index][some], len(self._part.block.shocks))
        self._add_summands(some, common, own, spread)
        if self._part.block.size:
            self._add_fields(some, self._of_own_rows(some, common, own), spread)

    def _add_summands(self, some: slice, common: Array, own: Array, spread: Array) -> None:
        """Only their mean is needed, so the points are summed over in one large product for each row."""
        block = self._part.block
        masses = self._part.masses[some, None, None]
        dates = np.arange(_OWN)
        count, _, causes, inner = own.shape
        across = own.transpose(0, 1, 3, 2)
        covariances = across @ (spread.reshape(count, 1, causes, causes) @ own)
        of_shocks = across[..., self._states :] @ own[:, :, self._states :]
        for curved in (each for each in block.curved if each.row >= block.summands.start):
            row = curved.row - block.summands.start
            paths = common[:, curved.slots]
            bent = masses * self._half_hessian(curved, some) @ paths.reshape(count, len(curved.slots), -1)
            left, right = (x.reshape(-1, *paths.shape[2:]) for x in (paths, bent))
            grams = left.transpose(1, 2, 0) @ right.transpose(1, 0, 2)
            self.means[:, row] += grams[0], grams[1:].sum(axis=0)
            self.risk[row] += grams[2:].sum(axis=0)
            for value, first, second in zip(curved.values, *np.take(curved.slots, [curved.first, curved.second])):
                if max(first, second) < inner:
                    # The Hessian lists each mixed derivative once.
                    weights = (1 if first == second else 2) * masses[:, 0, 0] * self._hessians[some, value]
                    self.means[:, row, dates, dates] += weights @ covariances[..., first, second]
                    self.risk[row, dates, dates] += weights @ of_shocks[..., first, second]

    def _of_own_rows(self, some: slice, common: Array, own: Array) -> _Contracted:
        """A row at a time, since each is curved in a few slots only. Paths 0 and 1 are m, and the others r."""
        block = self._part.block
        count, _, causes, _ = own.shape
        functions = common.shape[-1]
        rows = block.summands.start
        uses = len(self._uses)
        means = np.zeros((2, count, rows, functions, functions))
        risk = np.zeros((count, rows, functions, functions))
        crossed = np.zeros((count, rows, 2 * uses, causes))
        squared = np.zeros((count, rows, _OWN, causes, causes))
        by_slot = own.transpose(0, 3, 1, 2).copy()
        weights = self._uses.transpose(1, 2, 0).reshape(functions, -1)
        for curved in (x for x in block.curved if x.row < rows):
            row = curved.row
            hessian = self._half_hessian(curved, some)
            paths = common[:, curved.slots]
            # Q(m, m) and Q(r, r).
            bent = (hessian @ paths.reshape(count, len(curved.slots), -1)).reshape(paths.shape)
            left, right = paths[:, :, :2].transpose(2, 0, 3, 1), bent[:, :, :2].transpose(2, 0, 1, 3)
            np.matmul(left, right, out=means[:, :, row])
            if stack := len(curved.slots) * (paths.shape[2] - 2):
                left, right = (x[:, :, 2:].reshape(count, stack, functions) for x in (paths, bent))
                np.matmul(left.transpose(0, 2, 1), right, out=risk[:, row])
            # Q(h, h). The aggregates' slots come last, and h has none.
            apart = by_slot.take([slot for slot in curved.slots if slot < own.shape[-1]], axis=1)
            inner = apart.shape[1]
            if hessian[:, :inner, :inner].any():
                right = (hessian[:, :inner, :inner] @ apart.reshape(count, inner, -1)).reshape(apart.shape)
                np.matmul(apart.transpose(0, 2, 3, 1), right.transpose(0, 2, 1, 3), out=squared[:, row])
            # 2 Q(m, h), already summed over time.
            weighed = (bent[:, :inner, :2].reshape(-1, functions) @ weights).reshape(count, inner, 2, _OWN, uses)
            left = weighed.transpose(0, 2, 4, 1, 3).reshape(count, 2 * uses, inner * _OWN)
            np.matmul(left, apart.reshape(count, inner * _OWN, causes), out=crossed[:, row])
        crossed = crossed.reshape(count, rows, 2, uses, causes).transpose(3, 2, 0, 1, 4)
        return _Contracted(means, risk, crossed, squared.reshape(count, rows, _OWN, causes**2))

    def _add_fields(self, some: slice, contracted: _Contracted, spread: Array) -> None:
        """Discounts the forcing into u. Its mean at a point has Q(h, h) under the causes' covariances, `spread`."""
        means, risk, crossed, squared = contracted
        count, rows, _, pairs = squared.shape
        size = self._part.block.size
        causes = crossed.shape[-1]
        dates = np.arange(_OWN)
        means[1] += risk
        means[..., dates, dates] += (squared.reshape(count, rows * _OWN, pairs) @ spread).reshape(count, rows, _OWN)
        risk[..., dates, dates] += squared[..., self._states * (causes + 1) :: causes + 1].sum(axis=-1)
        forcing = self._products.sequence(means[:, :, :size], risk[:, :size]).reshape(2 * count * size, -1)
        for index, response in enumerate(self._part.responses[:, some]):
            self.fields[:, some] += response @ (forcing @ self._discounted[index]).reshape(2, count, size, -1)
            self._linear[:, some] += response @ crossed[index, :, :, :size]
            self._quadratic[some] += response @ (self._worth[index, :_OWN] @ squared[:, :size])
        self._past.mean[some] = means[1, :, :, 0, 0]
        self._past.linear[some] = crossed[-1, 1, ..., : self._states]
        self._past.quadratic[some] = squared[:, :, 0, known_pairs(self._states, causes)]

    def _half_hessian(self, curved: Curved, some: slice) -> Array:
        values = self._hessians[some, curved.values]
        result = np.zeros((len(values), len(curved.slots), len(curved.slots)))
        result[:, curved.first, curved.second] = result[:, curved.second, curved.first] = values
        return result
