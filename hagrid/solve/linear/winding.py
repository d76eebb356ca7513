"""Determinacy with agents: Onatski's (2006) winding number."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.dense import equilibrate
from hagrid.solve.linear.state_space import (
    ARBITRARY,
    EXPLOSIVE_REMEDY,
    INDETERMINATE_REMEDY,
    STABLE_RADIUS,
    require_no_free_path,
)
from hagrid.solve.steady.linearisation import Linearisation

# Without the asset market, Walras's law leaves the gap between assets and debt to grow at the rate of interest.
_WALRAS = " With households, clear the asset market rather than the goods market, and check that the budgets add up."
_GRID = " If the model is right, a coarse grid may have pushed a root over the edge: try more nodes."
_TIMING = " A return that is fixed when the bond is bought is r(-1) in the budget, and r in the Euler equation."


def require_determinacy(linearisation: Linearisation) -> None:
    _require_regular(linearisation)
    # A block that is unstable at given aggregates puts poles in the symbol, which are no roots of the economy.
    poles = sum(stationary.excess_roots(STABLE_RADIUS) for stationary in linearisation.steady.agents)
    turns = winding_number(linearisation) - poles
    has_households = bool(linearisation.economy.optimisers)
    if turns > 0:
        message = f"The solution is not unique: the winding number is {turns}, where 0 is needed."
        raise SolveError("indeterminate", message, INDETERMINATE_REMEDY + (_TIMING + _WALRAS + _GRID) * has_households)
    if turns < 0:
        message = f"Every solution explodes: the winding number is {turns}, where 0 is needed."
        raise SolveError("no-stable-solution", message, EXPLOSIVE_REMEDY + (_WALRAS + _GRID) * has_households)


def winding_number(linearisation: Linearisation) -> int:
    """How often the determinant of the symbol circles zero, as z circles just outside the unit circle.

    It is the number of stable roots less the number of states: positive if there are many bounded
    solutions, negative if there is none. The lower half of the circle mirrors the upper. Samples
    crowd towards z = 1, where slow roots lie, and are added wherever the phase moves fast.
    """

    def phases(angles: Array) -> Array:
        return np.asarray(np.linalg.slogdet(linearisation.symbol(STABLE_RADIUS * np.exp(1j * angles)))[0])

    degree = sum(abs(lag) * np.count_nonzero(matrix.any(axis=0)) for lag, matrix in linearisation.by_lag.items())
    angles = np.r_[
        0.0,
        np.geomspace((STABLE_RADIUS - 1) / 5, 0.2, 24, endpoint=False),
        np.linspace(0.2, np.pi, max(16, int(degree))),
    ]
    values = phases(angles)
    for _ in range(40):
        changes = np.angle(values[1:] * values[:-1].conj())
        coarse = np.flatnonzero(np.abs(changes) > np.pi / 3)
        if not len(coarse):
            return round(float(changes.sum()) / np.pi)
        middles = (angles[coarse] + angles[coarse + 1]) / 2
        angles, values = (np.insert(angles, coarse + 1, middles), np.insert(values, coarse + 1, phases(middles)))
        if len(angles) > 5000:
            break
    message = "Determinacy cannot be decided: a root lies on the edge of the stable region."
    raise SolveError("indeterminate", message, "Move the parameters away from that edge.")


def _require_regular(linearisation: Linearisation) -> None:
    variables = linearisation.economy.variables
    rows, columns = equilibrate(linearisation.magnitude[:, : len(variables)], linearisation.sizes[: len(variables)])
    symbol = linearisation.symbol(np.exp([1j * ARBITRARY]))[0]
    require_no_free_path(symbol * rows[:, None] * columns, variables)
