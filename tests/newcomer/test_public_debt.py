"""A planner chooses the labour tax, and with it the public debt, in Huggett's economy."""

import numpy as np
import pytest

DEBT = """
parameters beta = 0.9, G = 0.1, tauw = 0.01;
var r taul L C D;
agents households;
    markov e = chain(values = [0.5, 1.5], transition = [[0.8, 0.2], [0.2, 0.8]]);
    state a = log_grid(0, 30, 40);
    var c h;
    # x = c - h^2/2;
    model;
        c + a = (1 + r(-1) - tauw)*a(-1) + (1 - taul)*e*h;
        h = (1 - taul)*e;
        1/x = beta*(1 + r - tauw)/x(+1) _|_ a >= 0;
    end;
end;
model;
    SUM(a) = D;
    L = SUM(e*h);
    C = SUM(c);
    D + taul*L + tauw*D(-1) = (1 + r(-1))*D(-1) + G;
end;
policy optimal;
    ramsey(instruments = (taul), discount_factor = beta);
    objective SUM(log(x));
end;
"""


def test_no_guess_finds_the_same_plan_as_a_good_one(solve):
    """The first level that is tried, 2%, cannot pay for G. A flat tax on bonds only raises their rate."""
    careless = solve(DEBT).steady_state
    careful = solve(DEBT + "initval; r = 0.08; taul = 0.3; D = 2; end;", tauw=0).steady_state
    assert (careless["taul"], careless["r"] - 0.01) == pytest.approx((careful["taul"], careful["r"]), rel=1e-6)
    assert careless["L"] == pytest.approx((1 - careless["taul"]) * np.mean([0.5**2, 1.5**2]))
    assert careless["C"] + 0.1 == pytest.approx(careless["L"])
