"""Second-order terms: the first-order model again, forced by the expected products of first-order terms.

With Q(a, b) half an equation's Hessian at a and b, its forcing term at date t is

    Q(m_t + h_t, m_t + h_t) + the sum over shocks, and over j from -1 to t - 1, of Q(r_j, r_j),

where m is the expected path, h the agent's own departure from it, and r the response to a shock.
Everything is found twice: as it is expected today, and as it was before today's aggregate shocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.small_noise.aggregation import Aggregated
from hagrid.solve.small_noise.blocks import POINTS_AT_ONCE, Curved, stacked
from hagrid.solve.small_noise.first_order import FIRST_DATES, FirstOrder
from hagrid.solve.small_noise.sequences import Basis, present_value

_OWN = FIRST_DATES + 1


class Terms(NamedTuple):
    """By point, and field or row: a polynomial in the causes that set an agent apart, with its mean at the point.

    The last axis of `quadratic` runs over the pairs of causes.
    """

    mean: Array
    linear: Array
    quadratic: Array


class SecondOrder(NamedTuple):
    """Today's terms, if last period left none: of the aggregated model's y, and of each block's fields but for G Z.

    `forcing` has last period's products in each block's equations and recursive states, and `sums` those in the
    system's rows.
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


def second_order(model: Aggregated, first: FirstOrder) -> SecondOrder:
    products = _products(first.paths.basis)
    forcing, sums, found = np.zeros((2, model.size, len(products.basis.start))), np.zeros(model.size), []
    for index, part in enumerate(model.parts):
        source = _Forcing(model, first, products, index)
        starts = range(0, len(part.masses), POINTS_AT_ONCE)
        found.append([_joined(each) for each in zip(*(source.at(slice(x, x + POINTS_AT_ONCE)) for x in starts))])
        for total, means, own in zip(forcing, products.sequence(source.means, source.risk), source.fields):
            total += model.forcing(index, means, own, products.basis.step)
        sums[part.block.rows] += source.means[1, :, 0, 0]
    today, expected = present_value(model.discount, model.response @ forcing, products.basis)
    fields_today, expected_fields, past = map(list, zip(*found))
    return SecondOrder(today, fields_today, expected, expected_fields, past, sums)


def spread_of_causes(spread: Array, shocks: int) -> Array:
    """By point, a column with the covariance of each pair of causes."""
    count, states, _ = spread.shape
    whole = np.tile(np.eye(states + shocks), (count, 1, 1))
    whole[:, :states, :states] = spread
    return whole.reshape(count, (states + shocks) ** 2, 1)


def _joined(parts: Sequence[Terms]) -> Terms:
    return Terms(*map(np.concatenate, zip(*parts)))


def _products(basis: Basis) -> _Products:
    size = len(basis.start)
    # An indicator times any other function is zero.
    pairs = [(a, b) for a in range(size) for b in range(a, size) if a == b or a >= FIRST_DATES]
    kept, flat = [a * size + b for a, b in pairs], np.zeros((size**2, len(pairs)))
    flat[kept, range(len(pairs))] = flat[[b * size + a for a, b in pairs], range(len(pairs))] = 1.0
    plain = Basis(np.kron(basis.step, basis.step)[kept] @ flat, np.kron(basis.start, basis.start)[kept])
    integrated, current = plain.integrated()
    # The paths' basis starts a period earlier.
    return _Products(integrated.advanced(), flat @ current, flat @ np.eye(len(pairs), len(pairs) + 1, 1))


class _Forcing:
    """`at` fills in, for both expectations, the summands' mean Q(m, m) and Q(r, r), and the forced part of u."""

    def __init__(self, model: Aggregated, first: FirstOrder, products: _Products, index: int) -> None:
        self._first, self._products, self._index = first, products, index
        self._part = part = model.parts[index]
        self._hessians = stacked(part.block.second_derivatives(part.at), len(part.masses)) / 2
        paths = first.paths.basis.advanced()
        # What each function of the paths' basis is worth today, for each of the agents' ways to discount.
        self._worth = paths.discounted(part.ahead) @ paths.start
        self._discounted = products.basis.discounted(part.ahead)
        self.risk = np.zeros((len(part.block.rows), len(paths.start), len(paths.start)))
        self.means = np.zeros((2, *self.risk.shape))
        self.fields = np.zeros((2, len(part.masses), part.block.size, len(products.basis.start)))

    def at(self, some: slice) -> tuple[Terms, Terms, Terms]:
        """The terms of some points, in the order of `SecondOrder`."""
        part, block, size = self._part, self._part.block, self._part.block.size
        common, own = self._first.common(self._index, some), self._first.own(self._index, some)
        count, functions, causes, rows = len(common), common.shape[-1], own.shape[2], block.summands.start
        spread = spread_of_causes(self._first.past.spreads[self._index][some], len(block.shocks))
        # Two ways to average over pairs of causes: as they are spread today, and over the shocks alone.
        shocks = np.diag(np.arange(causes) >= causes - len(block.shocks)).reshape(-1, 1)
        averages = np.concatenate([spread, np.broadcast_to(shocks, spread.shape)], axis=-1)
        means, risk = np.zeros((2, count, rows, functions, functions)), np.zeros((count, rows, functions, functions))
        crossed, squared = np.zeros((functions, 2, count, rows, causes)), np.zeros((count, rows, _OWN, causes**2))
        summed = np.zeros((len(block.rows), _OWN, 2))
        # An agent's own path is constant from date 2 on, so its last function multiplies all the later ones.
        each, matched = np.arange(functions), np.minimum(np.arange(functions), FIRST_DATES)
        for curved in block.curved:
            row, hessian, paths = curved.row, self._half_hessian(curved, some), common[:, curved.slots]
            apart = own[..., [slot for slot in curved.slots if slot < own.shape[-1]]]
            inner = apart.shape[-1]
            flat = apart.reshape(count, _OWN * causes, inner)
            hessian *= 1.0 if row < rows else part.masses[some, None, None]
            bent = (hessian @ paths.reshape(count, len(curved.slots), -1)).reshape(paths.shape)
            if hessian[:, :inner, :inner].any():
                pairs = (flat @ hessian[:, :inner, :inner]).reshape(apart.shape) @ apart.transpose(0, 1, 3, 2)
                if row < rows:
                    squared[:, row] = pairs.reshape(count, _OWN, -1)
                else:
                    summed[row - rows] = (pairs.reshape(count, _OWN, -1) @ averages).sum(axis=0)
            if row < rows:
                grams = paths.transpose(2, 0, 3, 1) @ bent.transpose(2, 0, 1, 3)
                means[:, :, row], risk[:, row] = grams[:2], grams[2:].sum(axis=0)
                both = flat @ bent[:, :inner, :2].reshape(count, inner, 2 * functions)
                both = both.reshape(count, _OWN, causes, 2, functions)
                crossed[:, :, :, row] = 2 * both[:, matched, :, :, each].transpose(0, 3, 1, 2)
            else:
                left, right = (x.reshape(-1, *paths.shape[2:]) for x in (paths, bent))
                grams = left.transpose(1, 2, 0) @ right.transpose(1, 0, 2)
                self.means[0, row - rows] += grams[0]
                self.means[1, row - rows] += grams[1:].sum(axis=0)
                self.risk[row - rows] += grams[2:].sum(axis=0)
        means[1] += risk
        averaged = (squared.reshape(count, rows * _OWN, causes**2) @ averages).reshape(count, rows, _OWN, 2)
        dates = np.arange(_OWN)
        for by_date, with_means, with_risk in ((averaged, means, risk), (summed, self.means, self.risk)):
            with_means[..., dates, dates] += by_date[..., 0]
            with_risk[..., dates, dates] += by_date[..., 1]

        responses, forcing = part.responses[:, some], self._products.sequence(means[:, :, :size], risk[:, :size])
        for response, weights in zip(responses, self._discounted):
            self.fields[:, some] += response @ (forcing.reshape(-1, len(weights)) @ weights).reshape(forcing.shape)
        linear = (responses[:, None] @ np.tensordot(self._worth, crossed[:, :, :, :size], 1)).sum(axis=0)
        quadratic = (responses @ np.tensordot(self._worth[:, :_OWN], squared[:, :size], (1, 2))).sum(axis=0)
        levels = self.fields[:, some] @ self._products.basis.start
        past = Terms(means[1, :, :, 0, 0].copy(), crossed[0, 1].copy(), squared[:, :, 0].copy())
        return Terms(levels[0], linear[0], quadratic), Terms(levels[1], linear[1], quadratic), past

    def _half_hessian(self, curved: Curved, some: slice) -> Array:
        values = self._hessians[some, curved.values]
        result = np.zeros((len(values), len(curved.slots), len(curved.slots)))
        result[:, curved.first, curved.second] = result[:, curved.second, curved.first] = values
        return result
