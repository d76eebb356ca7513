import numpy as np

from hagrid.agents.households.block import StationaryHouseholds
from hagrid.numerics.newton import Converged
from hagrid.numerics.roots import confirmed
from hagrid.solve.steady.equations import StaticEquations

SAVERS = """
var r;
agents h;
    markov y = chain(values = [0.5, 1.5], transition = [[0.9, 0.1], [0.1, 0.9]]);
    state a = log_grid(0, 60, 30); var c;
    model; c + a = (1 + r)*a(-1) + y; 1/c = 0.95*(1 + r)/c(+1) _|_ a >= 0; end;
end;
model; SUM(a) = 3; end;
initval; r = 0.02; end;
"""


def test_an_astronomical_slope_does_not_make_a_market_clear(solutions, monkeypatch):
    """At a risk aversion of 200 wealth hardly moves, and its slopes are of this size."""
    steady = solutions(SAVERS).steady_state("")
    equations = StaticEquations(steady.economy, steady.values)
    monkeypatch.setattr(StationaryHouseholds, "slopes", lambda *_: np.array([[3e11]]))
    trial = equations(np.array([steady.values["r"] - 0.02]))
    assert abs(trial.residual[0]) > 0.5
    assert confirmed(equations, Converged(trial.x, trial, trial.residual / trial.scale)) is None
