"""A small open HANK with sticky wages, under a rule and under a planner, as a new user would write it."""

import numpy as np
import pytest
from examples import codes

NAMES = "Y C A r i pi piw w Q nfa tax NX"
OPEN = f"""
parameters beta, vphi, alpha = 0.4, eta = 1.5, kappa = 0.1, phi = 2, mu = 1.1, B = 1, rstar = 0.01, chi = 0.01;
var {NAMES};
varexo em abroad;
agents households;
    markov e = chain(values = [0.5, 1.5], transition = [[0.9, 0.1], [0.1, 0.9]]);
    state a = log_grid(0, 40, 40);
    var c;
    model;
        c + a = (1 + r(-1))*a(-1) + (w*Y - tax)*e;
        c^(-2) = beta*(1 + r)*c(+1)^(-2) _|_ a >= 0;
    end;
end;
model;
    C = SUM(c);
    A = SUM(a);
    1 = (1 - alpha)*w^(1 - eta) + alpha*Q^(1 - eta);
    Y = (1 - alpha)*w^(-eta)*C + alpha*(w/Q)^(-eta)*exp(abroad);
    piw = kappa*(vphi*Y^phi - w*C^(-2)/mu)*Y + beta*piw(+1);
    1 + piw = (1 + pi)*w/w(-1);
    1 + r = (1 + i)/(1 + pi(+1));
    1 + r = (1 + rstar - chi*nfa)*Q(+1)/Q;
    tax = r(-1)*B;
    A = B + nfa;
    NX = w*Y - C;
end;
policy taylor; i = rstar + 1.5*pi + em; end;
calibrate; beta : nfa = 0; vphi : Y = 1; end;
"""


def demand_for_assets(beta):
    """At r = 0.01 and an income of 0.99 e, by the endogenous-grid method on the model's own nodes."""
    a, chain = 0.25 * np.expm1(np.linspace(0, np.log(161), 40)), np.array([[0.9, 0.1], [0.1, 0.9]])
    income = 0.99 * np.array([[0.5], [1.5]])
    saving = np.zeros((2, 40))
    for _ in range(600):
        c = (beta * 1.01 * chain @ (1.01 * a + income - saving) ** -2) ** -0.5
        saving = np.array([np.interp(a, old, a) for old in (c + a - income) / 1.01])
    lottery = np.array([[np.interp(row, a, unit) for unit in np.eye(40)] for row in saving])
    mass = np.full((2, 40), 1 / 80)
    for _ in range(1000):
        mass = chain.T @ np.einsum("eji,ei->ej", lottery, mass)
    return np.sum(mass * a)


@pytest.mark.parametrize(
    "guesses",
    [
        "",
        "".join(f"{name} = 0;" for name in NAMES.split()),
        "beta = 0.999; Y = 100; C = 70; A = 400; r = 2; pi = 2; i = 4;",
        "beta = 0.5;",
    ],
    ids=["none", "zeros", "percent", "impatient"],
)
def test_the_calibration_from_careless_guesses(solve, guesses):
    result = solve(f"{OPEN} initval; {guesses} end;")
    assert result.parameters["vphi"] == pytest.approx(1 / 1.1)
    assert demand_for_assets(result.parameters["beta"]) == pytest.approx(1, rel=1e-6)
    assert not codes(result)


def test_the_balance_of_payments_holds_though_no_equation_states_it(solve):
    paths = solve(OPEN + "path tightening(periods = 150); em = 0.0025*0.6^t; end;")["tightening"].paths
    nfa, r = paths["nfa"], paths["r"]
    assert nfa[1:] == pytest.approx((1 + r[:-1]) * nfa[:-1] + paths["NX"][1:], abs=1e-9)
    assert np.abs(nfa).max() > 1e-4
    assert paths["Q"][0] < 1


@pytest.mark.parametrize("trend", [0, 0.01])
def test_a_planner_who_minds_only_wage_inflation_keeps_it_at_zero(solve, trend):
    """Every multiplier is then zero but for rounding, which must not pass for their size."""
    text = """
    parameters trend;
    policy optimal; ramsey(instruments = (i), discount_factor = beta); objective -piw^2; end;
    path rule(method = linear, periods = 150); abroad = -0.01*0.7^t; end;
    path plan(policy = optimal, commitment = timeless, method = linear, periods = 150); abroad = -0.01*0.7^t; end;
    """
    result = solve(OPEN.replace("1.5*pi", "1.5*pi - trend/2") + text, trend=trend)
    rule, plan = result["rule"].paths, result["plan"].paths
    assert np.abs(plan["piw"]).max() < 1e-6 * np.abs(rule["piw"]).max()
    # It is then the economy with flexible wages.
    assert 1.1 * result.parameters["vphi"] * plan["Y"] ** 2 == pytest.approx(plan["w"] / plan["C"] ** 2, abs=1e-4)
