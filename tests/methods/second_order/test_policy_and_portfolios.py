import numpy as np
import pytest
from examples import codes, deviation
from pytest import approx
from scipy import optimize

KEYNES = """parameters beta = 0.99, kappa = 0.1, phi = 0.5, psi = 0; var pi x i; varexo u d;
model; x = x(+1) - (i - pi(+1)) + d; pi = beta*pi(+1) + kappa*x + u; i = phi*pi + psi*d; end;
shocks; var u; stderr 0.01; var d; stderr 0.02; end;
"""


def test_the_best_rule_has_a_closed_form(solve):
    # With independent shocks, discretion is a rule: phi = kappa/weight, and demand is offset in full.
    result = solve(KEYNES + "optimal_rule r; objective -(pi^2 + 0.04*x^2); 0 <= phi <= 5; -1 <= psi <= 2; end;", phi=2)
    details = result["r"].details
    assert details["parameters"] == approx({"phi": 2.5, "psi": 1}, abs=1e-4)
    assert details["objective"]["best"] == approx(-1e-4 * 0.04 / 0.05)
    assert details["objective"]["given"] < details["objective"]["best"] and details["rules"]["left_out"] > 0
    assert result["r"].moments["std"]["pi"] == approx(0.008, rel=1e-4) and not result.warnings


@pytest.mark.parametrize(("weight", "best"), [(1, 1), (0.01, 5)])
def test_the_search_stops_at_indeterminacy_and_at_the_end_of_a_range(solve, weight, best):
    text = KEYNES + f"optimal_rule r; objective -(pi^2 + {weight}*x^2); 0 <= phi <= 5; end;"
    result = solve(text, psi=1)
    assert result["r"].details["parameters"]["phi"] == approx(best, abs=1e-3) and codes(result) == {"rule-at-edge"}


def test_the_objective_sees_how_risk_moves_means(solve):
    # To second order E y = 1 + p sd^2 (1 - p), which only the curvature of the equation reveals.
    text = """parameters p = 0; var y; varexo e; model; y = 1 + p*(1 - p)*e^2; end; shocks; var e; stderr 0.1; end;
        optimal_rule r; objective y; -1 <= p <= 3; end;"""
    details = solve(text)["r"].details
    assert (details["parameters"]["p"], details["objective"]["best"]) == approx((0.5, 1.0025), abs=1e-5)


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("objective -pi^2;", "missing-statement"),
        ("1 <= phi <= 2;", "missing-statement"),
        ("objective -pi^2; phi >= 1;", "syntax"),
        ("objective -pi^2; 1 <= x <= 2;", "misplaced-name"),
        ("objective -pi^2; 2 <= phi <= 1;", "bad-number"),
        ("objective beta; 1 <= phi <= 2;", "bad-objective"),
        ("objective -pi^2; 0 <= phi <= 0.9;", "no-rule"),
    ],
)
def test_faulty_rules(failure, body, code):
    assert failure(KEYNES + f"optimal_rule r; {body} end;", phi=2).code == code


FIRMS = """var K r w z; varexo eps; initval; K = 3; w = 1; r = 0.05; end; shocks; var eps; stderr 0.02; end;
model; r = 0.3*exp(z)*K(-1)^-0.7 - 0.1; w = 0.7*exp(z)*K(-1)^0.3; z = 0.5*z(-1) + eps; K = {}; end;"""


def saver(c, a, gamma, extra=""):
    budget = f"{c} + {a} = (1 + r)*{a}(-1) + w{extra};"
    return f"{budget} {c}^-{gamma}*(1 - 0.15/{a}) = 0.9*(1 + r(+1))*{c}(+1)^-{gamma};"


def test_identical_agents_hold_no_bonds_and_a_tax_rule_does_nothing(solve):
    equations = saver("c", "a", 3, "*(1 - tau*z)*e + tau*z*w")
    text = f"""parameters tau = 0;
        agents h; markov e = chain(values = [1], transition = [[1]]); state a = linear_grid(1, 8, 400); var c;
        model; {equations} end; end;
        irf i(method = portfolio, risky_return = r, periods = 5); moments m(method = second_order);"""
    plain, taxed = (solve(text + FIRMS.format("SUM(a)"), tau=tau) for tau in (0, -3))
    assert np.abs(plain["i_eps"].details["holdings_by_wealth"]["h"]["safe"]).max() < 0.01 * plain.steady_state["K"]
    assert plain["m"].moments["mean"]["K"] != approx(plain.steady_state["K"], rel=1e-5)
    assert taxed["m"].moments["mean"] == approx(plain["m"].moments["mean"], rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("name", ["rate", "own", "level"])
def test_a_rule_over_households_has_the_mean_that_setting_it_gives(solve, name):
    # Households read `own` themselves, `level` moves their steady state, and `rate` does neither.
    text = """parameters rate = 0, own = 0, level = 0; var U z tax; varexo eps; shocks; var eps; stderr 0.05; end;
        agents h; markov e = chain(values = [0.5, 1.5], transition = [[0.6, 0.4], [0.4, 0.6]]);
            state a = log_grid(0, 20, 40); var c;
            model; c + a = a(-1) + e + z + (tax + own*z)*(1 - e); c^-2 = 0.8*c(+1)^-2 _|_ a >= 0; end;
        end;
        model; U = SUM(-1/c); z = 0.5*z(-1) + eps; tax = level + rate*z; end; moments m(method = second_order);"""
    text += f"optimal_rule r; objective U; 0.2 <= {name} <= 0.3; end;"
    details = solve(text, only="r")["r"].details
    mean = solve(text, only="m", **details["parameters"])["m"].moments["mean"]["U"]
    assert details["objective"]["best"] == approx(mean, abs=1e-9)
    assert abs(details["objective"]["given"] - mean) > 1e-6


def test_portfolios_are_those_at_which_two_agents_share_risk(solve):
    # Without agents blocks: the bold hold x more of the risky asset, and x is such that marginal utilities move alike.
    gain = "*(r - EXPECTATION(-1)(r))"
    pair = f"""parameters x; var a c b d; initval; a = 3; b = 3; c = 1; d = 1; end; irf i(periods = 20);
        model; {saver("c", "a", 2, f" + x{gain}")} {saver("d", "b", 6, f" - x{gain}")} end;""" + FIRMS.format(
        "(a + b)/2"
    )

    def surprises(x):
        response = solve(pair, x=x)["i_eps"]
        return [
            gamma * deviation(response, c)[0] / response.steady_state[c] for gamma, c in ((2, "c"), (6, "d"))
        ], response

    x = optimize.brentq(lambda x: np.subtract(*surprises(x)[0]), -50, 50)
    (fall, _), theirs = surprises(x)
    text = f"""agents h; permanent g = types(values = [2, 6], weights = [0.5, 0.5]); state a = linear_grid(1, 8, 300);
        var c; model; {saver("c", "a", "g")} end; end;
        irf free(method = portfolio, risky_return = r, periods = 20);
        irf barred(method = portfolio, risky_return = r, short_limit = 0, periods = 20);"""
    result = solve(text + FIRMS.format("SUM(a)"))
    free, barred = result["free_eps"], result["barred_eps"]
    assert free.details["risk_premium"] == approx(fall * deviation(theirs, "r")[0], rel=0.01)
    assert deviation(free, "K") == approx(deviation(theirs, "K"), abs=0.002 * deviation(theirs, "K").max())
    wealth = result.steady_state["K"]
    assert x > wealth and barred.details["share_at_short_limit"] == approx(0.5)
    assert barred.details["risk_premium"] < free.details["risk_premium"]
