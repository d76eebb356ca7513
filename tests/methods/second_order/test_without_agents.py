from pathlib import Path

import numpy as np
import pytest
from examples import ROOT, codes, deviation
from pytest import approx

import hagrid

GROWTH = """
parameters alpha = 0.36, beta = 0.96, rho = 0.8, gamma = 1, delta = 1, sd = 0.1;
var c k y z;
varexo e;
model;
    c^-gamma = beta*c(+1)^-gamma*(alpha*y(+1)/k + 1 - delta);
    y = exp(z)*k(-1)^alpha;
    c + k = y + (1 - delta)*k(-1);
    z = rho*z(-1) + e;
end;
initval; k = 0.2; end;
shocks; var e; stderr sd; end;
path p(method = second_order, periods = 60); e = sd*(t == 0); end;
irf i(method = second_order, periods = 60);
moments m(method = second_order);
simulate s(method = second_order, periods = 60);
irf lasting(method = second_order, volatility = sqrt(2), periods = 60);
irf slow(method = second_order, volatility = sqrt(1 + (t < 400)), periods = 60);
"""
RISKY = {"gamma": 5, "delta": 0.1}


def test_log_utility_and_full_depreciation_have_closed_forms(solve):
    # log k is linear in the shocks, with weights a(t), so K_ZZ(t, k) = K a(t) a(k) and there is no risk term.
    result = solve(GROWTH)
    k, a = result.steady_state["k"], 0.1 * np.convolve(0.36 ** np.arange(60), 0.8 ** np.arange(60))[:60]
    assert result["p"].curvature["k"] == approx(k * a**2, abs=1e-12)
    assert result["p"].details["risk"]["k"] == approx(np.zeros(60), abs=1e-12)
    assert deviation(result["i_e"], "k") == approx(k * (a + a**2 / 2), abs=1e-12)
    assert result["m"].moments["mean"]["k"] == approx(k * (1 + a @ a / 2), rel=1e-9)
    log = np.convolve(a, result["s"].paths["e"] / 0.1)[:60]
    assert deviation(result["s"], "k") == approx(k * (log + log**2 / 2), abs=1e-12)
    assert deviation(result["lasting_e"], "k") == approx(k / 2 * np.r_[0, np.cumsum(a**2)[:-1]], abs=1e-12)


def test_curvature_is_the_second_difference_of_perfect_foresight_paths(solve):
    body = "e = {0}*((t == 3) + 0.5^t); k(-1) = STEADY_STATE(k)*(1 - {0}); end;"
    paths = f"path q(method = second_order, periods = 40); {body.format(1)}"
    paths += f"path up; {body.format(0.001)} path down; {body.format('(-0.001)')}"
    result = solve(GROWTH + paths, only=["q", "up", "down"], **RISKY)
    for name in "cky":
        second = (deviation(result["up"], name)[:40] + deviation(result["down"], name)[:40]) / 0.001**2
        assert result["q"].curvature[name] == approx(second, abs=1e-4 * np.abs(second).max())


def test_risk_is_proportional_to_variance_and_is_a_lasting_rise_in_volatility(solve):
    result, doubled = solve(GROWTH, **RISKY), solve(GROWTH, only="p", sd=0.2, **RISKY)
    risk = np.array(result["p"].details["risk"]["k"])
    assert risk[-1] > 0.01
    assert doubled["p"].details["risk"]["k"] == approx(4 * risk)
    assert result["lasting_e"].details["risk"]["k"] == approx(risk)
    assert result["slow_e"].details["risk"]["k"] == approx(risk)


def test_volatility_moves_a_lognormal_forecast_on_time(solve):
    text = """var near far; varexo e; model; near = exp(e(+1)); far = exp(e(+2)); end; shocks; var e; stderr 0.1; end;
        irf v(method = second_order, volatility = 1 + (t == 2), periods = 5);"""
    response = solve(text)["v_e"]
    assert deviation(response, "near") == approx([0, 0, 0.015, 0, 0], abs=1e-14)
    assert deviation(response, "far") == approx([0, 0.015, 0, 0, 0], abs=1e-14)


def test_pruned_moments_and_simulation_are_dynares(write):
    # Dynare 5.3: oo_.mean, sqrt(oo_.var) and oo_.autocorr at lags 1 and 5; simult_ on the same draws.
    theirs = {
        "c": (1.44142014812, 0.0975100935214, 0.991342197282, 0.906631841902),
        "k": (10.5314229546, 1.68990192178, 0.995978500279, 0.931872826679),
        "lambda": (1.87122832878, 0.507963647132, 0.980379287352, 0.884116484436),
        "q2": (0.963211326971, 0.0142024605947, 0.935688465245, 0.749403121624),
        "r": (0.0190650584376, 0.00785202531835, 0.915352245538, 0.6855318646),
    }
    text = (Path(__file__).parent / "risky_growth.mod").read_text(encoding="utf-8")
    model = hagrid.load(write(text + "simulate s(method = second_order, periods = 8, seed = 3);", "a.mod"))
    result = model.solve()
    ours = result["moments"].moments
    for name, values in theirs.items():
        found = ours["mean"][name], ours["std"][name], *np.take(ours["autocorrelation"][name], [0, 4])
        assert found == approx(values, rel=1e-7), name
    assert ours["correlation"]["r"]["c"] == approx(-0.71263649902, rel=1e-7)
    assert result["s"].paths["q2"][[0, 3, 7]] == approx([0.952915189945, 0.972267351212, 0.970644509033], rel=1e-9)
    assert model.solve(order=1)["moments"].moments["mean"]["k"] == approx(result.steady_state["k"])


def test_a_planners_means_and_welfare_are_dynares(write):
    # Dynare 5.3 at order 2: oo_.mean, and the unconditional value of evaluate_planner_objective.
    text = (
        (ROOT / "tests/dynare/files/sticky_prices_ramsey.mod")
        .read_text(encoding="utf-8")
        .replace("stderr 0.01", "stderr 0.05")
    )
    ours = hagrid.load(write(text, "a.mod")).solve(order=2, only="moments")["moments"].moments
    assert [ours["mean"][name] for name in "cpr"] == approx([0.915895956714, 0.998186666677, 1.00714906097], rel=1e-7)
    assert (ours["welfare"], ours["welfare_order"]) == (approx(-5.07935971, rel=1e-6), 2)


def test_a_lag_may_matter_at_second_order_alone(solve):
    text = "var x y; varexo e; model; x = e; y = x(-2)^2; end; shocks; var e = 4; end; irf i(method = second_order);"
    assert solve(text)["i_e"].paths["y"][:4] == approx([0, 0, 4, 0])


def test_a_ratio_of_unit_roots_has_a_mean_and_they_have_none(solve):
    text = """var level growth; varexo e; model; level = level(-1)*exp(e); growth = level/level(-1); end;
        initval; level = 2; end; shocks; var e; stderr 0.1; end; moments m(method = second_order);"""
    means = solve(text)["m"].moments["mean"]
    assert means["growth"] == approx(1.005) and np.isnan(means["level"])


BOUNDED = "var x; varexo e; model; {} end; shocks; var e; stderr 1; end; "


@pytest.mark.parametrize("equation", ["x = e - 1 _|_ x >= 0;", "x = e + 1 _|_ -1 <= x <= 0;", "x = max(e - 1, 0);"])
def test_a_bound_that_binds_is_refused(failure, equation):
    error = failure(BOUNDED.format(equation) + "moments m(method = second_order);")
    assert error.code == "not-second-order" and "binds" in error.message and "method = linear" in error.remedy


def test_a_slack_bound_is_ignored_with_a_warning(solve):
    text = BOUNDED.format("x = exp(-e) - 0.6 _|_ x >= 0;") + "irf i(method = second_order, periods = 3);"
    result = solve(text)
    assert result["i_e"].paths["x"][0] == approx(-0.1) and codes(result) == {"bound-ignored"}


def test_only_the_default_order_gives_way(solve, failure):
    text = BOUNDED.format("x = exp(e);")
    result = solve(text + "stoch_simul(loglinear);")
    assert codes(result) == {"first-order"} and result["moments"].method == "linear"
    assert failure(text + "stoch_simul(order = 2, loglinear);").code == "not-second-order"


@pytest.mark.parametrize(
    ("statement", "code"),
    [
        ("irf v(volatility = 2);", "bad-option"),
        ("irf v(method = second_order, volatility = 1 - t);", "bad-number"),
        ("irf v(method = second_order, volatility = x);", "misplaced-name"),
        ("irf v(method = portfolio);", "bad-option"),
        ("irf v(method = portfolio, risky_return = x);", "no-portfolio"),
    ],
)
def test_faulty_options(failure, statement, code):
    assert failure(BOUNDED.format("x = exp(e);") + statement).code == code


def test_a_path_needs_no_risk(solve):
    text = GROWTH.replace("e = sd*(t == 0)", "e = 0.1*(t == 0)")
    calm, risky = (solve(text, only="p", gamma=3, sd=sd)["p"] for sd in (0, 0.1))
    assert calm.paths["k"] == approx(risky.paths["k"] - risky.details["risk"]["k"], abs=1e-12)
