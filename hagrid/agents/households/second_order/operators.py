"""The forcing that two first-order paths exert on a block of households.

A change of the distribution is m - B' + C'', where the primes are derivatives in the state: mass that
is redrawn, mass times how far it has been displaced, and mass times the product of two displacements.
A histogram has no C, since it moves mass linearly between nodes. With L the lottery on the chosen
state g, and M the stationary mass, paths p and q give

    B_p <- L (g_p M + g_a B_p)
    C   <- L (g_p g_q M + g_a g_p B_q + g_a g_q B_p + g_a^2 C)

and the sum of any policy x gains x_pq M + x_p m_q + x_q m_p + x_ap B_q + x_aq B_p + x_aa C. For
x = g, that is a second-order displacement, which the first-order recursions then carry on.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hagrid.agents.capabilities import Anticipation, ByWealth, Direction, Forcing, SecondOrderAgents, Settled
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear import LinearHouseholds
from hagrid.agents.households.linear_maps import Forward
from hagrid.agents.households.second_order.directions import condensed
from hagrid.agents.households.second_order.forced import of_changes, settled, summed, swept
from hagrid.agents.households.second_order.kinks import coarse_grid_notices
from hagrid.agents.households.second_order.policies import SmoothPolicies
from hagrid.agents.households.second_order.quadratic import QuadraticPolicies
from hagrid.agents.households.second_order.wealth import by_wealth
from hagrid.arrays import Array
from hagrid.runtime.records import HouseholdHessians

# Dates are taken in batches of about this many points, which stay in the processor's cache.
_BATCH = 30_000
# Of the sum of C over all dates, which must be as exact as a steady state.
_ACCURACY = 1e-10


class _Dates(NamedTuple):
    """Some dates of a direction, after their draws. Axes: date, then root or output if any, then point."""

    inputs: Array
    roots: Array
    chosen: Array
    outputs: Array
    displaced: Array
    redrawn: Array | None


class _Products(NamedTuple):
    """What two paths add at some dates: to the expectations, to each output times its mass, to m, and to C."""

    news: Array
    density: Array
    redrawn: Array | None
    spread: Array


class SecondOrderHouseholds(SecondOrderAgents):
    """A direction's `displaced` is B, and its `redrawn` is m."""

    def __init__(self, linear: LinearHouseholds, hessians: HouseholdHessians) -> None:
        self._linear = linear
        self.steady = steady = linear.steady
        self.smooth = smooth = SmoothPolicies(linear, hessians.kinks)
        self.quadratic = QuadraticPolicies(smooth, hessians)
        size = smooth.space.size
        self.inputs = linear.inputs
        self.size = size * (1 + len(steady.policies.expected))
        self.notices = tuple(coarse_grid_notices(steady, smooth.kinks))
        self._mass = steady.mass.ravel()
        self._scatter = steady.forward.scatter
        self._backward = smooth.backward()
        # Of the outputs, the variables move nothing else.
        used = slice(smooth.summands.stop)
        # Axes: drivers, output, point.
        self._slopes = np.ascontiguousarray(smooth.slopes[used].swapaxes(0, 1))
        table = np.moveaxis(self.quadratic.table[used], 0, 2)
        roots = smooth.by_root
        inputs = smooth.by_input
        self._by_roots, self._mixed, self._by_inputs = (
            np.ascontiguousarray(table[i, j]) for i, j in ((roots, roots), (roots, inputs), (inputs, inputs))
        )
        self._carried = steady.policies.carried.reshape(-1, size)
        self._in_state = smooth.in_state[used]
        self._bends = smooth.difference(smooth.in_state[used])
        self._stretch = smooth.in_state[smooth.state].sum(axis=0)
        self._root_slopes = smooth.read(smooth.root_slopes)
        self._root_bends = smooth.read(smooth.difference(smooth.root_slopes))
        # E = root^k has a second derivative of its own, both at the nodes and at the chosen state.
        powered = smooth.powers != 1
        self._node_bend, self._chosen_bend = (
            np.where(powered, (smooth.powers - 1) / x, 0.0) for x in (smooth.roots, smooth.chosen_roots)
        )
        weights = smooth.lottery.weights(0) if smooth.record.grids else [np.zeros(size)]
        self._shift = sparse.csr_array(smooth.lottery.matrix(weights).T)
        # What B gains from a change of the expectations, and what it keeps of itself.
        choice = smooth.by_expected(smooth.slopes[smooth.state, smooth.by_root].sum(axis=0, keepdims=True))
        self._displacing = self._scatter @ sparse.diags_array(self._mass) @ choice
        self._keeping = self._forward(self._stretch)

    def _forward(self, factor: Array) -> Forward:
        """One period's motion of mass, with each point's multiplied on the way."""
        return Forward(self._scatter @ sparse.diags_array(factor), self.smooth.transition, self.smooth.space.shape)

    def _moved(self, mass: Array, transition: Array | None = None) -> Array:
        """Mass after the draw that opens a period."""
        return self.smooth.drawn(mass, (self.smooth.transition if transition is None else transition).swapaxes(-1, -2))

    def direction(self, inputs: Array, displaced: Array | None, redrawn: Array | None) -> Direction:
        """Expectations backwards, and then the distribution forwards from these initial changes."""
        smooth = self.smooth
        periods = len(inputs)
        size = self.smooth.space.size
        by_input = self._slopes[smooth.by_input]
        news = smooth.drawn(by_input[:, smooth.carried])
        news += smooth.drawn(self._carried, smooth.chains.transition_slopes[:, None])
        expected = np.zeros((periods + 1, smooth.expected.size))
        moves = np.zeros((periods + 1, size))
        np.matmul(inputs, news.reshape(len(news), smooth.expected.size), out=expected[:-1])
        for date in reversed(range(periods)):
            expected[date] += self._backward(expected[date + 1])

        moves[0] = 0.0 if displaced is None else displaced
        np.matmul(inputs, (self._scatter @ (by_input[:, smooth.state].sum(axis=1) * self._mass).T).T, out=moves[1:])
        for date in range(1, periods + 1):
            moves[date] += self._displacing @ expected[date] + self._keeping(moves[date - 1])
        by_row = expected.reshape(periods + 1, *smooth.expected.shape)
        if redrawn is None and not smooth.chains.moves:
            return Direction(inputs, by_row, moves, None)
        masses = np.zeros((periods + 1, size))
        masses[0] = 0.0 if redrawn is None else redrawn
        for date, change in enumerate(smooth.chains.first(inputs)):
            masses[date + 1] = self._scatter @ (self._moved(masses[date]) + self._moved(self.steady.end_mass, change))
        return Direction(inputs, by_row, moves, masses)

    def _dates(self, path: Direction, dates: slice) -> _Dates:
        smooth = self.smooth
        inputs = path.inputs[dates]
        roots = smooth.to_root * path.expected[1:][dates]
        chosen = smooth.read(roots)
        outputs = self._through_roots(chosen, np.tensordot(inputs, self._slopes[smooth.by_input], 1))
        redrawn = None
        if path.redrawn is not None:
            redrawn = self._moved(path.redrawn[dates]) + self._moved(self.steady.end_mass, smooth.chains.first(inputs))
        return _Dates(inputs, roots, chosen, outputs, self._moved(path.displaced[dates]), redrawn)

    def _through_roots(self, chosen: Array, outputs: Array) -> Array:
        for index, slopes in enumerate(self._slopes[self.smooth.by_root]):
            outputs += chosen[:, index, None] * slopes
        return outputs

    def _pointwise(self, p: _Dates, q: _Dates) -> Array:
        """The outputs' second derivatives, but for those of the inputs and of the expectations at the nodes."""
        smooth = self.smooth
        result = np.tensordot(p.inputs[:, :, None] * q.inputs[:, None], self._by_inputs)
        for i, (by_roots, mixed) in enumerate(zip(self._by_roots, self._mixed)):
            with_q = np.tensordot(q.inputs, mixed, 1)
            result += q.chosen[:, i, None] * (with_q if p is q else np.tensordot(p.inputs, mixed, 1))
            for j, table in enumerate(by_roots):
                with_q += q.chosen[:, j, None] * table
            result += p.chosen[:, i, None] * with_q
        g_p, g_q = (x.outputs[:, smooth.state].sum(axis=1, keepdims=True) for x in (p, q))
        slid = smooth.read(smooth.difference(p.roots)) * g_q
        roots = slid + (slid if p is q else smooth.read(smooth.difference(q.roots)) * g_p)
        roots += self._root_bends * (g_p * g_q) - smooth.read(self._node_bend * p.roots * q.roots)
        roots += self._chosen_bend * (p.chosen + self._root_slopes * g_p) * (q.chosen + self._root_slopes * g_q)
        return self._through_roots(roots, result)

    def forcing(self, first: Direction, second: Direction) -> Iterator[Forcing]:
        """In batches of dates."""
        periods = len(first.inputs)
        step = 1 + _BATCH // len(self._mass)
        spread = np.zeros_like(self._mass)
        for start in range(0, periods, step):
            news, density, redrawn, added = self._products(first, second, slice(start, min(start + step, periods)))
            for row, more in zip(density, added):
                before = self._moved(spread)
                row += self._bends * before
                spread = self._scatter @ (more + self._stretch**2 * before)
            yield self._gathered(news, density, redrawn)

    def total_forcing(self, impulse: Direction, before: Array) -> Forcing:
        """With all that its C adds ever after."""
        path = condensed(impulse, expectation_sizes(self.smooth.expected[:, None]))
        periods = len(path.inputs)
        step = 1 + _BATCH // len(self._mass)
        parts = []
        source = np.zeros_like(self._mass)
        for start in range(0, periods, step):
            news, density, redrawn, added = self._products(path, path, slice(start, min(start + step, periods)))
            parts.append(summed([self._gathered(news, density, redrawn)]))
            source += added.sum(axis=0)
        if self.smooth.record.grids:
            spread = FixedPointSolver().solve(self._forward(self._stretch**2), self._scatter @ source, _ACCURACY)
            parts.append(self._gathered(np.zeros_like(self._carried[None]), (self._bends * self._moved(spread))[None]))
        return summed([*parts, self._of_outputs(self.quadratic.surprise(impulse.expected[0], before))])

    def _products(self, first: Direction, second: Direction, dates: slice) -> _Products:
        smooth = self.smooth
        p = self._dates(first, dates)
        q = p if second is first else self._dates(second, dates)
        outputs = self._pointwise(p, q)
        news = smooth.drawn(outputs[:, smooth.carried])
        density = outputs * self._mass
        g_p, g_q = (x.outputs[:, smooth.state].sum(axis=1) for x in (p, q))
        added = g_p * g_q * self._mass + self._stretch * (g_p * q.displaced + g_q * p.displaced)
        redrawn = None
        if smooth.chains.moves:
            change = smooth.chains.second(p.inputs, q.inputs)
            news += smooth.drawn(self._carried, change[:, None])
            redrawn = self._moved(self.steady.end_mass, change)
        # One path's change of the policies, or of the draw, meets the other's change of the distribution.
        for one, other, path, times in [(p, p, first, 2)] if p is q else [(p, q, second, 1), (q, p, first, 1)]:
            density += smooth.difference(one.outputs) * (times * other.displaced[:, None])
            if other.redrawn is not None:
                density += one.outputs * (times * other.redrawn[:, None])
            if redrawn is not None and path.redrawn is not None:
                change = times * smooth.chains.first(one.inputs)
                news += smooth.drawn(one.outputs[:, smooth.carried], change[:, None])
                density += self._in_state * self._moved(path.displaced[dates], change)[:, None]
                redrawn += self._moved(path.redrawn[dates], change)
        return _Products(news, density, redrawn, added)

    def _gathered(self, news: Array, density: Array, redrawn: Array | None = None) -> Forcing:
        pushed = (self._shift @ density[:, self.smooth.state].sum(axis=1).T).T
        sums = density[:, self.smooth.summands].sum(axis=2)
        if redrawn is not None:
            pushed = pushed + (self._scatter @ redrawn.T).T
            sums = sums + redrawn @ self.steady.summands.T
        return Forcing(news.reshape(len(news), self._carried.size), pushed, sums)

    def _of_outputs(self, outputs: Array) -> Forcing:
        """One date's forcing, from a change of the outputs alone."""
        return self._gathered(self.smooth.drawn(outputs[None, self.smooth.carried]), outputs[None] * self._mass)

    def anticipation(self, impulse: Direction, before: Array, expected: Array, inputs: Array) -> Anticipation:
        return Anticipation(expected, inputs, self.quadratic.surprise(impulse.expected[0], before))

    def anticipation_forcing(self, anticipations: Sequence[Anticipation]) -> Forcing:
        parts = [of_changes(self._linear, each.expected, each.inputs) for each in anticipations]
        parts += [self._of_outputs(each.outputs) for each in anticipations]
        return summed(parts)

    def swept(self, batches: list[Forcing]) -> tuple[Array, Array]:
        return swept(self._linear, batches)

    def first_expectations(self, inputs: Array) -> Array:
        linear = self._linear
        now = linear.expectations_before(inputs[1:])
        return np.array([linear.backward(now) + linear.news @ inputs[0], now])

    def settled(self, forcing: Forcing) -> Settled:
        return settled(self._linear, forcing)

    def settled_after(self, inputs: Array) -> Settled:
        return self.settled(of_changes(self._linear, np.zeros(len(self._linear.news)), inputs))

    def impact(self, expected: Array, inputs: Array, shock: Anticipation, variance: float) -> ByWealth:
        smooth = self.smooth
        expected = (expected + variance * shock.expected).reshape(smooth.expected.shape)
        roots = smooth.read(smooth.to_root * expected)
        second = variance * shock.outputs + np.sum(smooth.slopes[:, smooth.by_root] * roots, axis=1)
        second += (inputs + variance * shock.inputs) @ smooth.slopes[:, smooth.by_input]
        names = (*self.steady.block.choice.states, *smooth.record.variables)
        changes = (*second[smooth.state] / 2, *second[smooth.variables] / 2)
        return by_wealth(self.steady, self.steady.mass, dict(zip(names, changes)))
