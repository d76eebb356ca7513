"""What households read only inside a comparison has no slope, and moves them all the same."""

import numpy as np
import pytest

BONDS = """
parameters beta = 0.95, B = 1;
var r U poor; varexo Z cheque line;
agents households;
    # lose = 0.05 + 0.05*(Z < 0.98);
    markov e = chain(values = [0.5, 1], transition = [[0.5, 0.5], [lose, 1 - lose]]);
    state a = log_grid(0, 40, 60);
    var c;
    model;
        c + a = (1 + r(-1))*a(-1) + e - r(-1)*B + 0.2*(0.95 - e)*(cheque > 0.5);
        1/c = beta*(1 + r)/c(+1) _|_ a >= 0;
    end;
end;
model; SUM(a) = B; U = SUM(2*(1 - e)); poor = SUM(1, e < line); end;
initval; r = 0.01; Z = 1; end;
"""
TRUNCATED = "policy pooled(truncation = 2); end;"


@pytest.mark.parametrize("policy", ["", TRUNCATED], ids=["whole", "truncated"])
def test_a_chain_follows_a_comparison(solve, policy):
    path = solve(BONDS + policy + "path slump(periods = 60); Z = 1 - 0.05*0.8^t; end;")["slump"].paths
    expected = [1 / 11]
    for lose in 0.05 + 0.05 * (path["Z"] < 0.98):
        expected.append(0.5 * expected[-1] + lose * (1 - expected[-1]))
    assert path["U"] == pytest.approx(expected[1:], abs=1e-9)


@pytest.mark.parametrize("policy", ["", TRUNCATED], ids=["whole", "truncated"])
def test_a_transfer_that_a_comparison_switches_on_is_the_same_as_one_written_out(solve, policy):
    text = BONDS + policy + "path stimulus(periods = 60); cheque = (t < 4); end;"
    switched, plain = (solve(x)["stimulus"].paths["r"] for x in (text, text.replace("(cheque > 0.5)", "cheque")))
    assert np.ptp(plain) > 1e-3
    assert switched == pytest.approx(plain, abs=1e-8)


def test_a_sum_follows_its_threshold(solve):
    path = solve(BONDS + "path higher(periods = 20); line = 0.7*(t < 4); end;")["higher"].paths
    assert path["poor"] == pytest.approx((np.arange(20) < 4) / 11, abs=1e-9)


def test_an_expectation_may_stand_in_a_comparison_alone(solve):
    text = BONDS.replace("var c;", "var c f;").replace("    end;\nend;", "f = (EXPECT(c(+1)) > 0); end; end;")
    assert solve(text.replace("SUM(1, e < line)", "SUM(f)")).steady_state["poor"] == pytest.approx(1)


def test_a_linear_path_says_that_it_misses_the_comparison(solve):
    result = solve(BONDS + "path stimulus(method = linear, periods = 20); cheque = (t < 4); end;")
    (warning,) = (each for each in result.warnings if each.code == "bound-ignored")
    assert "moves cheque," in warning.message
