"""The second-order condition of a planner's steady state."""

import numpy as np

from hagrid.numerics.dense import equilibrate
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.runtime.points import number
from hagrid.solve.steady.linearisation import Linearisation
from hagrid.solve.steady.state import SteadyState

_FREQUENCIES = np.array([0.003, 0.03, 0.2, 1.0, 3.0])


def is_maximum(steady: SteadyState) -> bool:
    """Whether no feasible cycle around the steady state raises welfare, at a few frequencies.

    On the circle |z| = beta^(-1/2) the symbol of the planner's system is the Lagrangian's bordered
    Hessian, and Hermitian. The Hessian is negative on what the constraints allow if and only if
    this matrix has no more positive eigenvalues than there are binding constraints. Dynare's
    planner is often given a loss, and the conditions are the same, so without limits a minimum counts too.
    """
    economy, planner = steady.economy, steady.economy.planner
    assert planner is not None
    factor = number(planner.discount, steady.values, "The planner's discount factor")
    linearisation = Linearisation(steady)
    symbol = linearisation.symbol(np.exp(1j * _FREQUENCIES) / np.sqrt(factor))
    limits = planner.conjugates[len(planner.private.labels) + len(planner.private.variables) :]
    rows = [row for row, name in enumerate(planner.conjugates) if name not in limits or steady.values[name] > 0]
    names = [planner.conjugates[row] for row in rows]
    columns = [economy.columns[name] for name in names]
    bordered = symbol[:, rows][:, :, columns]
    factors = np.sqrt(np.prod(equilibrate(np.abs(bordered).max(axis=0), linearisation.sizes[columns]), axis=0))
    eigenvalues = np.linalg.eigvalsh(bordered * factors * factors[:, None])
    constraints = sum(name in planner.multipliers for name in names)
    signs = (1, -1) if planner.is_dynare and not limits else (1,)
    return any(np.all(np.sum(sign * eigenvalues > TOLERANCE, axis=1) <= constraints) for sign in signs)
