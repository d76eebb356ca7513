"""Slips that anybody makes once."""

import pytest
from examples import codes

BONDS = """
parameters beta = 0.96, B = 1;
var r T;
agents households;
    markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.5, states = 3, mean = 1);
    state a = log_grid(-1, 60, 60);
    var c;
    model;
        c + a = (1 + r(-1))*a(-1) + e + T;
        c^(-2) = beta*(1 + r)*c(+1)^(-2) _|_ a >= -1;
    end;
end;
model; SUM(a) = B; T = -r(-1)*B; end;
"""
SPENDING = """
var K C; varexo G;
model;
    C + K + G = K(-1)^0.3 + 0.9*K(-1);
    1/C = 0.96*(0.3*K^-0.7 + 0.9)/C(+1);
end;
initval; G = 0.2; end;
"""


@pytest.mark.parametrize("guess", ["", "initval; r = 0.98; end;"])
def test_a_rate_at_which_the_poorest_cannot_pay_is_left_behind(solve, guess):
    expected = solve(BONDS + "initval; r = 0.001; end;").steady_state["r"]
    assert solve(BONDS + guess).steady_state["r"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "is_slip"),
    [("0.01*0.8^t", True), ("STEADY_STATE(G)*0.8^t", False), ("0", False), ("STEADY_STATE(G) + 0.01*0.8^t", False)],
)
def test_a_deviation_written_as_a_level_is_pointed_out(solve, formula, is_slip):
    result = solve(SPENDING + f"path stimulus; G = {formula}; end;")
    assert ("falls-to-zero" in codes(result)) == is_slip
    assert ("Steady state after stimulus" in str(result)) == ("+" not in formula)


def test_a_missing_final_steady_state_names_the_change(failure):
    error = failure(SPENDING.replace("C + K + G", "C + K + log(G)") + "path stimulus; G = 0.01*0.8^t; end;")
    assert "changes G from 0.2 to 0 for good" in error.message
