import json
import re
from pathlib import Path

import numpy as np
import pytest
from examples import codes, deviation, shipped
from pytest import approx

import hagrid


def close(ours, theirs, share):
    assert np.abs(theirs).max() > 1e-7
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=share * np.abs(theirs).max())


# A liking for wealth gives identical households a steady state. The price level has a unit root.
FIRMS = """var K r w C U z g P; varexo e u; initval; K = 3; C = 1; w = 1; r = 0.05; end;
model;
    r = 0.3*exp(z)*K(-1)^-0.7 - 0.1 + g; w = 0.7*exp(z)*K(-1)^0.3; z = 0.6*z(-1) + e; g = u;
    P = P(-1) + r - STEADY_STATE(r);
    K = {0}(a); C = {0}(c) + {0}(m); U = {0}(-1/c^2);
end;
shocks; var e; stderr 0.05; var u; stderr 0.02; end;
path p(method = second_order, periods = 100); e = -0.05*0.5^t; end;
moments mean(method = second_order);
irf passing(method = second_order, volatility = 1 + 0.8^t, periods = 30);
irf lasting(method = second_order, volatility = sqrt(2), periods = 30);
simulate second(method = second_order, periods = 30);
simulate first(periods = 30);
"""


@pytest.mark.parametrize(
    ("future", "only"),
    [
        ("(1 + r(+1) + 0.1*z)*c(+1)^-3", None),
        ("(1 + r(+1))*EXPECT(c(+1))^-3", ["mean"]),
    ],
)
def test_with_no_idiosyncratic_risk_agents_agree_with_one_agent(solve, future, only):
    saver, spender = f"c + a = (1 + r)*a(-1) + w; c^-3 - 0.3*a^-2 = 0.9*{future};", "m = w^2;"
    one = solve(f"var a c m; initval; a = 3; c = 1; end; model; {saver} {spender} end;" + FIRMS.format(""), only)
    # All the mass is in one cell, so first order takes its chord for the slope. That is right at the cell's middle,
    # and elsewhere errs in the persistence by the order of the step, which a lasting response compounds.
    grid = "linear_grid({0} - 2, {0} + 2, 200)".format(one.steady_state["a"])
    blocks = f"agents h; state a = {grid}; var c; model; {saver} end; end;"
    many = solve(blocks + f"agents s; var m; model; {spender} end; end;" + FIRMS.format("SUM"), only)
    for name in "KrCU":
        close(*(x["mean"].moments["mean"][name] - x.steady_state[name] for x in (many, one)), 0.01)
    assert np.isnan(many["mean"].moments["mean"]["P"])
    if only:
        return
    for name in "KrCUP":
        close(many["p"].curvature[name], one["p"].curvature[name], 0.004)
        close(many["p"].details["risk"][name], one["p"].details["risk"][name], 0.004)
        close(deviation(many["passing_e"], name), deviation(one["passing_e"], name), 0.004)
        close(*(x["second"].paths[name] - x["first"].paths[name] for x in (many, one)), 0.004)
    close(deviation(many["lasting_u"], "K"), deviation(one["lasting_u"], "K"), 0.004)
    close(many["passing_e"].details["impact_by_wealth"]["h"]["c"][9], deviation(one["passing_e"], "c")[0], 0.01)


SAVERS = """parameters n = 200, size = 0; var A U z; varexo eps;
agents h;
    markov e = rouwenhorst(persistence = 0.8, stationary_sd = 0.5, states = 3, mean = 1); {chain}
    state a = log_grid(0, 30, n); var c;
    model; c + a = (1.01 + 0.1*{z})*a(-1) + e + {z}; c^-2 = 0.93*(1.01 + 0.1*{z}(+1))*c(+1)^-2 _|_ a >= 0; end;
end;
model; A = SUM(a); U = SUM(-1/c); z = 0.6*z(-1) + eps; end;
"""


def with_low_income(text, income):
    chain = f"chain(values = [{income}, 1.1], transition = [[0.5, 0.5], [0.05, 0.95]]);"
    return re.sub(r"rouwenhorst.*?;", chain, text).replace("e + {z}", "e*(1 + {z})").replace("-1/c", "sqrt(c)")


# With next to no income, marginal utility falls by many powers of ten within the first cell.
@pytest.mark.parametrize(
    "model", [SAVERS, *(with_low_income(SAVERS, x) for x in (1e-4, 0))], ids=["ar1", "poor", "none"]
)
def test_ergodic_means_are_those_of_a_global_solution(solve, model):
    # At given prices an aggregate shock is to a household as its own would be, and that needs no perturbation.
    own = model.format(z="x", chain="markov x = chain(values = [-size, size], transition = [[0.8, 0.2], [0.2, 0.8]]);")
    calm, risky = (solve(own, n=2000, size=size).steady_state for size in (0, 0.02))
    text = model.format(z="z", chain="") + "shocks; var eps; stderr 0.8*0.02; end; moments m(method = second_order);"
    result = solve(text)
    for name in "AU":
        close(result["m"].moments["mean"][name] - result.steady_state[name], risky[name] - calm[name], 0.03)


def test_risk_is_proportional_to_variance_and_is_a_lasting_rise_in_volatility(solve):
    text = (
        SAVERS.format(z="z", chain="")
        + """shocks; var eps; stderr size; end;
        path p(method = second_order, periods = 100); end;
        irf slow(method = second_order, volatility = sqrt(1 + (t < 350)), periods = 400);"""
    )
    small, large = solve(text, n=60, size=0.01), solve(text, only="p", n=60, size=0.03)
    close(deviation(large["p"], "A"), 9 * deviation(small["p"], "A"), 1e-6)
    close(small["slow_eps"].details["risk"]["A"][:100], deviation(small["p"], "A"), 1e-4)


@pytest.mark.parametrize(
    ("shock", "size", "share"), [("income", 0.03, 0.2), ("limit", 0.05, 0.1), ("odds", 0.02, 0.05)]
)
def test_curvature_at_kinks_is_the_second_difference_of_paths(solve, shock, size, share):
    # Without the limit, these policies would be all but linear. Second differences themselves vary by a fifth with
    # the size of the shock, as lumps of mass cross the kinks.
    text = """parameters n = 300; var A; varexo income limit odds;
        agents h;
            markov e = chain(values = [0.6 - odds, 1.4 + odds], transition = [[0.6 + odds, 0.4 - odds], [0.3, 0.7]]);
            state a = linear_grid(-1.1, 3, n); var c;
            model; c + a = 1.005*a(-1) + (1 + income)*e; c^-2 = 0.93*1.005*c(+1)^-2 _|_ a >= -1 - limit; end;
        end;
        model; A = SUM(a); end;"""
    text += f"path p(method = second_order, periods = 12); {shock} = 0.5^t; end;"
    text += (
        f"path up(periods = 12); {shock} = {size}*0.5^t; end; path down(periods = 12); {shock} = -{size}*0.5^t; end;"
    )
    fine = solve(text, only=["up", "down"], n=2500)
    second = (deviation(fine["up"], "A") + deviation(fine["down"], "A")) / size**2
    coarse, finer = (solve(text, only="p", n=n)["p"].curvature["A"] for n in (300, 600))
    close(coarse, second, share)
    close(coarse, finer, 0.03)


@pytest.mark.replication
def test_curvature_matches_the_reference(solve):
    reference = json.loads((Path(__file__).parent / "ks_adjustment_costs_curvature.json").read_text(encoding="utf-8"))
    ours = solve(shipped("ks_adjustment_costs"), only="second_order")["second_order"].curvature
    for name, theirs in reference["curvature"].items():
        close(ours[name][: len(theirs)], theirs, 0.03)


@pytest.mark.replication
def test_the_authors_numbers(solve):
    # From the notebook of Bhandari, Bourany, Evans and Golosov (apb-umn/bbeg), for t = 0, 1, 4, 10, 20 and 40.
    text = shipped("stabilisation").replace("(method = second_order)", "(method = second_order, periods = 300)", 1)
    result = solve(text + "irf first(periods = 41);", only=["boom", "first"], phi=0, n_a=300, a_max=500)
    dates, first = [0, 1, 4, 10, 20, 40], deviation(result["first_eps"], "K")
    assert first[dates] / 0.014 == approx([3.405, 6.067, 10.945, 13.688, 12.567, 8.856], rel=0.003)
    gap = deviation(result["boom"], "K")[dates] - first[dates]
    assert gap == approx([0.00121, 0.00241, 0.00588, 0.01209, 0.02069, 0.03329], rel=0.05)


def test_transitions_from_another_distribution_are_right_to_their_order(solve):
    text = """parameters s; var K r w;
        agents h; markov e = rouwenhorst(persistence = 0.8, stationary_sd = 0.5, states = 3, mean = 1);
            state a = log_grid(0, 60, 150); var c;
            model; c + a = (1 + r)*a(-1) + w*e; c^-2 = 0.92*(1 + r(+1))*c(+1)^-2 _|_ a >= 0; end;
        end;
        model; K = SUM(a); r = 0.3*K(-1)^-0.7 - 0.1; w = 0.7*K(-1)^0.3; end; initval; K = 3; end;"""
    for method in ("nonlinear", "linear", "second_order"):
        text += f"path {method}(method = {method}, periods = 100);"
        text += "a(-1) = (1 - s)*a(-1); K(-1) = (1 - s)*STEADY_STATE(K); end;"
    errors = []
    for size in (0.1, 0.2):
        result = solve(text, s=size)
        exact = deviation(result["nonlinear"], "K")
        errors.append([np.abs(deviation(result[x], "K") - exact).max() / -exact[0] for x in ("linear", "second_order")])
    (linear, second), (linear_at_twice, _) = errors
    assert linear < 0.02 and linear_at_twice / linear == approx(2, rel=0.15) and second < linear / 5


def test_verify_warns_of_a_grid_that_is_too_coarse_for_second_order(write):
    text = SAVERS.format(z="z", chain="") + "shocks; var eps; stderr 0.02; end; moments m(method = second_order);"
    reports = [hagrid.load(write(text)).verify(set={"n": n}) for n in (12, 200)]
    assert [check.status for each in reports for check in each.checks if check.subject == "m"] == ["warning", "ok"]


def test_solve_warns_where_the_grid_misses_the_kink_at_the_borrowing_limit(solve):
    text = SAVERS.format(z="z", chain="") + "shocks; var eps; stderr 0.02; end; moments m(method = second_order);"
    fine, coarse, even = solve(text), solve(text, n=30), solve(text.replace("log_grid", "linear_grid"))
    assert [codes(each) for each in (fine, coarse, even)] == [set(), {"coarse-grid"}, {"coarse-grid"}]
    right, *wrong = ([x["m"].moments["mean"][y] - x.steady_state[y] for y in "AU"] for x in (fine, coarse, even))
    assert np.all(np.abs(np.divide(wrong, right) - 1).max(axis=1) > 0.05)


def test_households_see_volatility_that_comes_after_the_last_period(solve):
    text = SAVERS.format(z="z", chain="") + "shocks; var eps; stderr 0.02; end;"
    for name, periods in (("short", 400), ("long", 450)):
        text += f"irf {name}(method = second_order, volatility = 1 + (t == 402), periods = {periods});"
    result = solve(text, n=40)
    close(deviation(result["short_eps"], "A"), deviation(result["long_eps"], "A")[:400], 1e-6)


def test_what_the_method_does_not_cover_is_refused(failure, solve):
    shocks = "shocks; var eps; stderr 0.01; end; moments m(method = second_order);"
    plain = SAVERS.format(z="z", chain="") + shocks
    two = plain.replace("var c;", "state b = linear_grid(0, 1, 3); var c;").replace("a >= 0;", "a >= 0; b = 0.5;")
    error = failure(two, n=20)
    assert error.code == "not-second-order" and "two endogenous states" in error.message and "linear" in error.remedy
    assert "jump" in failure(plain.replace("+ e + z;", "+ e + z + 1e-9*(a(-1) > 5);"), n=30).message
    assert codes(solve(plain.replace("SUM(-1/c)", "SUM(c, a(-1) > 2)"), n=100)) == {"stepwise-sum"}
