"""One period of the truncated economy, and the planner's conditions in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hagrid.agents.truncation.aggregation import Aggregation
from hagrid.agents.truncation.draws import Draw, steered_names
from hagrid.agents.truncation.terms import Key, Reader, Term, plain, summed
from hagrid.arrays import Array
from hagrid.numerics.pointwise import solve_small
from hagrid.runtime.records import Households, Weight


class Unknowns(NamedTuple):
    """A period's unknowns, with axes (kind, history or pool, date). `brought` may have one more date."""

    own: Array
    brought: Array
    ahead: Array


class Outcome(NamedTuple):
    """`gaps` are the equations for the histories' `own` unknowns. By pool, `passed` is what the next period is
    brought, and `expected` what the last expects of this one. `terms` has, for each sum, arrays that add up to it.
    """

    own: list[Term]
    gaps: list[Term]
    passed: list[Term]
    expected: list[Term]
    terms: list[list[Term]]

    def sums(self) -> list[Term]:
        return [sum(summed(sparse.csr_array(np.ones((1, len(plain(x))))), x) for x in each) for each in self.terms]


class Period:
    """The paper's equations (22) to (29), for any household's equations.

    Each pool is `brought` its mass relative to the steady state, its wealth, and a planner's promise for
    each expectation. It looks `ahead` to each expectation, and a planner to the values of its wealth and
    its mass. A history's own unknowns are its choices, and then a planner's multipliers on its equations.
    """

    def __init__(
        self,
        record: Households,
        constants: Aggregation,
        values: Mapping[str, Any],
        inputs: Mapping[Key, Term],
        draws: Sequence[Draw],
        brought: Sequence[Term],
        ahead: Sequence[Term],
    ) -> None:
        self._record = record
        self._constants = constants
        self._draws = draws
        self._brought = brought
        self._ahead = ahead
        histories = self._histories = constants.histories
        self._leaving = (brought[0] * constants.pool_mass)[histories.source]
        self._flows = self._leaving * draws[0].chances
        self.mass = histories.by_history(self._flows)
        known = {**inputs, **{(name, 0): x for name, x in draws[0].values.items()}}
        known |= {
            (name, 0): x[histories.pool] / scale for name, x, scale in zip(record.expectations, ahead, constants.scales)
        }
        known[constants.state, -1] = histories.brought(brought[1], self._flows)
        self._reader = Reader(values, known, histories.size)
        self._sides = [side for side, held in enumerate(constants.held) if held.any()]

    def reader(self, choices: Sequence[Term]) -> Reader:
        return self._reader.replaced({(name, 0): x for name, x in zip(self._constants.names, choices)})

    def gaps(self, reader: Reader) -> list[Term]:
        """On a constrained history, the distance from its bound takes the place of the state's equation."""
        constants = self._constants
        saving, *others = (x - wedge for x, wedge in zip(reader(self._record.equations), constants.wedges))
        saving = saving * constants.free
        state = reader.known[constants.state, 0]
        for side in self._sides:
            distance = state - reader(self._record.limits)[side] - constants.distances[side]
            saving = saving + distance * constants.held[side]
        return [saving, *others]

    def gap_slopes(self, reader: Reader, dates: int) -> Array:
        """The derivatives of `gaps` by the choices, with axes (equation, choice, history, date)."""
        constants, jacobian = self._constants, self._record.equations.slopes
        slopes = np.zeros((len(constants.names), len(constants.names), self._histories.size, dates))
        for (row, ref), slope in zip(jacobian.entries, jacobian.kernel(reader)):
            if ref.name in constants.names and not ref.lag:
                slopes[row, constants.names.index(ref.name)] = slope
        slopes[0, :, constants.free[:, 0] == 0] = np.eye(len(slopes), 1)
        return slopes

    def expected(self, reader: Reader) -> list[Term]:
        """What each pool of the last period expects of this one."""
        carried = (scale * x for scale, x in zip(self._constants.scales, reader(self._record.carried)))
        return [self._histories.expected(x, self._draws[0].chances) for x in carried]

    def outcome(self, own: Sequence[Term], slopes: Array | None = None) -> Outcome:
        """If `own` has no multipliers, those that meet the planner's conditions are found with `gap_slopes`."""
        record, constants, histories = self._record, self._constants, self._histories
        assert record.truncation
        reader = self.reader(own)
        rows = [row for each, _ in record.totals for row in each]
        # A sum moves from the whole distribution's own. In the objective, a history counts with its weight.
        summands = {
            row: (x - at_means) * (constants.weights if row in record.truncation.weighted else 1.0) + mean
            for row, x, at_means, mean in zip(
                rows, (x for _, group in record.totals for x in reader(group)), constants.at_means, constants.summands
            )
        }
        pooled = histories.by_pool(self.mass)
        outcome = Outcome(
            list(own[: len(constants.names)]),
            self.gaps(reader),
            [pooled / constants.pool_mass, histories.by_pool(self.mass * own[0]) / pooled],
            self.expected(reader),
            [[self.mass * x] for x in summands.values()],
        )
        if record.adjoint:
            planned = self._planned(reader, own[len(constants.names) :], slopes, summands)
            return Outcome(*([*private, *more] for private, more in zip(outcome, planned)))
        return outcome

    def _planned(
        self,
        reader: Reader,
        multipliers: Sequence[Term],
        slopes: Array | None,
        summands: dict[int, Term],
    ) -> Outcome:
        """The paper's (31) to (34): the derivatives of the Lagrangian, for each unit of a history's mass.

        The planner pass gives those of a history's own terms. Expectations and pooling are each other's
        transposes. So the derivative by an expectation is pooled, and becomes a promise that weights
        what is carried; and the derivative by old wealth is expected, and becomes the value of saving.
        """
        record, constants, histories = self._record, self._constants, self._histories
        assert record.adjoint and record.truncation
        prices = record.truncation.multipliers
        draw, *steered = self._draws
        scaled = {
            (prices[row], 0): reader.known[prices[row], 0] * constants.weights for row in record.truncation.weighted
        }
        *coefficients, _, discount = reader.replaced(scaled)(record.adjoint.coefficients)
        discount = float(np.ravel(discount)[0])
        promises = self._brought[2:]
        of_wealth, *of_mass = self._ahead[len(record.expectations) :]
        saving = discount * of_wealth[histories.pool]
        by: dict[Key, Term] = defaultdict(lambda: np.zeros_like(constants.mass), {(constants.state, 0): saving})

        def add(weights: Mapping[Weight, Term]) -> None:
            assert record.adjoint
            for (weight, ref), coefficient in zip(record.adjoint.entries, coefficients):
                if weight in weights:
                    by[ref.name, ref.lag] = by[ref.name, ref.lag] + weights[weight] * coefficient

        kept = (histories.brought(x, self._flows) * (scale / discount) for x, scale in zip(promises, constants.scales))
        add({Weight("mass"): 1.0} | {Weight("carried", row): x for row, x in enumerate(kept)})
        if slopes is not None:
            right = np.array([np.broadcast_to(by[name, 0], slopes.shape[2:]) for name in constants.names])
            multipliers = list(-solve_small(slopes.swapaxes(0, 1), right))
        add({Weight("equation", row): x if row else x * constants.free for row, x in enumerate(multipliers)})
        add({Weight("limit", side): multipliers[0] * (-1.0 * constants.held[side]) for side in self._sides})
        by[constants.state, 0] = by[constants.state, 0] + multipliers[0] * (1 - constants.free)

        pooled = histories.by_pool(self.mass)
        marginal = by[constants.state, -1]
        passed = [
            histories.by_pool(self.mass * by[name, 0] / scale) / pooled
            for name, scale in zip(record.expectations, constants.scales)
        ]
        expected = [histories.expected(marginal, draw.chances)]
        terms = {name: [self.mass * by[name, 0]] for name in record.adjoint.conditions}
        if steered:
            # The value of one more member, who brings no wealth; and then of one who makes each move.
            member = sum(reader.known[prices[row], 0] * x for row, x in summands.items())
            member = member + saving * reader.known[constants.state, 0] - marginal * reader.known[constants.state, -1]
            member = member + discount * of_mass[0][histories.pool]
            expected.append(histories.expected(member, draw.chances))
            mover = member[histories.target] + marginal[histories.target] * self._brought[1][histories.source]
            for promise, x, scale in zip(promises, reader(record.carried), constants.scales):
                mover = mover + promise[histories.source] * (x * (scale / discount))[histories.target]
            for name, moved in zip(steered_names(record), steered):
                terms[name].append(self._leaving * moved.chances * mover)
                terms[name] += [self.mass * by[process, 0] * x for process, x in moved.values.items()]
        return Outcome(
            list(multipliers), [by[name, 0] for name in constants.names], passed, expected, list(terms.values())
        )
