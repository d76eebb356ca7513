"""The Euler equation, however the file spreads it over its equations, and the weights that make it hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.truncation.histories import Histories
from hagrid.agents.truncation.terms import Reader
from hagrid.arrays import Array
from hagrid.numerics.pointwise import solve_small
from hagrid.runtime.records import Households


class Euler:
    """The state's equation, with the forward-looking equations of other variables substituted in to first order.

    So `mu = 0 _|_ a >= 0` with `1/c = W + mu` reads as `1/c = W` does. `slopes` has its derivative by each
    expectation that moves it.
    """

    def __init__(self, record: Households, at: CrossSection | Reader, shape: tuple[int, ...]) -> None:
        self._record = record
        self._at = at
        jacobian = record.equations.slopes
        count = len(record.variables)
        entries = list(zip(jacobian.entries, jacobian.kernel(at)))
        forward = [
            (row, record.expectations.index(x.name), y) for (row, x), y in entries if x.name in record.expectations
        ]
        self._factors: dict[int, Any] = {0: 1.0}
        if rows := {row for row, _, _ in forward if row}:
            by_variable = np.zeros((count, 1 + count, *shape))
            for (row, ref), slope in entries:
                if ref.name in record.variables:
                    by_variable[record.variables.index(ref.name), row] = slope
            through = np.nan_to_num(solve_small(by_variable[:, 1:], by_variable[:, 0]))
            self._factors |= {row: -through[row - 1] for row in rows if through[row - 1].any()}
        self.slopes: dict[int, Array] = {}
        for row, index, slope in forward:
            if row in self._factors:
                self.slopes[index] = self.slopes.get(index, 0.0) + self._factors[row] * slope * np.ones(shape)

    def combined(self, rows: Sequence[Any]) -> Array:
        """Its part of some values that go with the equations."""
        return np.asarray(sum(factor * rows[row] for row, factor in self._factors.items()))

    def gap(self) -> Array:
        return self.combined(self._record.equations.values(self._at))

    def terms(self) -> dict[int, Array]:
        """What each expectation adds to the gain from saving."""
        return {k: -x * self._at.field(self._record.expectations[k]) for k, x in self.slopes.items()}

    def unit(self, gains: Sequence[int]) -> Array | float:
        """Divided by this, a gap does not depend on how the equation is scaled."""
        return -self.slopes[gains[0]] if gains and gains[0] in self.slopes else 1.0


def fitted_weights(
    euler: Euler, carried: Mapping[int, Array], multiplier: Array, histories: Histories, chances: Array
) -> Array:
    """Equation (83): the xi under which the Euler equation F = 0 holds, but for the bound's multiplier nu.

    `carried` has the h of each expectation W that is weighted. To first order in those, it reads
    xi (F - F_W W) + F_W E[xi' h'] = nu. The pools' E[xi' h'] are the fewer unknowns.
    """
    own = euler.gap() + sum(euler.terms()[k] for k in carried)
    transition = histories.transition(chances)
    direct = multiplier * euler.unit(list(carried)) / own
    spread = sparse.eye_array(len(histories.pools), format="csr")[histories.pool]
    expect = sparse.vstack([transition * x.T for x in carried.values()])
    respond = sparse.hstack([spread * (-euler.slopes[k] / own) for k in carried])
    expected = np.linalg.solve(np.eye(expect.shape[0]) - (expect @ respond).toarray(), expect @ direct)
    return np.asarray(direct + respond @ expected)
