"""The shipped models against stored answers, and against each other."""

import json
from functools import cache

import numpy as np
import pytest
from examples import ROOT, deviation, shipped

import hagrid

pytestmark = pytest.mark.replication

REFERENCES = json.loads((ROOT / "tests" / "methods" / "risk_adjusted" / "stored.json").read_text(encoding="utf-8"))
# The references give these a variable of their own. Ours have none: two are white noise, and three are strips.
ABSENT = {"wachter_disaster": {"ec", "ej"}, "long_run_risk": {"dq", "pq", "pomega"}}
PORTFOLIOS = ("long_run_risk_types", "long_run_risk_turnover")


@cache
def load(name, types=2):
    return hagrid.load(ROOT / "models" / f"{name}.hamod", define={"types": types} if types != 2 else {})


def moments(name, types=2, **overrides):
    return load(name, types).solve(set=overrides, only="moments")["moments"]


@pytest.mark.parametrize(("name", "reference"), [(name, x) for name, each in REFERENCES.items() for x in each])
def test_steady_state_and_slopes_are_the_stored_ones(name, reference):
    result = load(name).solve()
    assert not result.warnings
    rows = [i for i, x in enumerate(reference["jumps"]) if x not in ABSENT.get(name, ())]
    columns = [i for i, x in enumerate(reference["states"]) if x not in ABSENT.get(name, ())]
    jumps, states = [reference["jumps"][i] for i in rows], [reference["states"][i] for i in columns]
    stored = [*np.array(reference["y"])[rows], *np.array(reference["z"])[columns]]
    assert [result.steady_state[x] for x in (*jumps, *states)] == pytest.approx(stored, abs=reference["tolerance"])

    # The stored slopes are by today's states, and ours by yesterday's and the shocks.
    slopes = result["moments"].details["slopes"]
    of_jumps, of_states = (np.array([list(slopes[x].values()) for x in names]) for names in (jumps, states))
    psi = of_jumps @ np.linalg.pinv(of_states)
    assert psi @ of_states == pytest.approx(of_jumps, abs=1e-8)
    assert psi == pytest.approx(np.array(reference["Psi"])[np.ix_(rows, columns)], abs=reference["tolerance"])


def test_zero_volatility_gives_the_first_order_solution(solve):
    paths = "".join(
        f"path {method}(method = {method}, periods = 30); e_x = [1, 0, -2]; e_sigma = [0.5]; x(-1) = 0.001; end;"
        for method in ("linear", "risk_adjusted")
    )
    text = shipped("long_run_risk") + paths
    still, risky = (solve(text, only=["linear", "risk_adjusted"], risk=risk) for risk in (0, 1))
    # Dynare's deterministic steady state, as stored with RiskAdjustedLinearizations.jl.
    assert np.exp(still["risk_adjusted"].steady_state["omega"]) == pytest.approx(128.681111793749, abs=1e-8)
    for name, path in still["linear"].paths.items():
        assert still["risk_adjusted"].paths[name] == pytest.approx(path, abs=1e-11)
    # Risk moves the one method and not the other, and the headline of a mixed run is the deterministic one.
    assert risky.steady_state == pytest.approx(still.steady_state)
    assert np.abs(deviation(risky["risk_adjusted"], "q") - deviation(risky["linear"], "q")).max() > 1e-4


def test_too_much_long_run_risk_has_no_real_solution(run):
    outcome = run("solve", ROOT / "models" / "long_run_risk.hamod", "--set", "k=0.74", "--json")
    assert (outcome.status, outcome.json["error"]["code"]) == (3, "too-much-risk")
    # The separate implementation's homotopy also stalls just past 0.21.
    assert "up to 21." in outcome.json["error"]["message"]


@pytest.mark.parametrize(("name", "types"), [(PORTFOLIOS[0], 2), (PORTFOLIOS[0], 3), (PORTFOLIOS[1], 2)])
def test_equal_risk_aversion_gives_the_one_agent_economy(name, types):
    one, many = (
        model.solve(only="irf", set=x) for model, x in ((load("long_run_risk"), {}), (load(name, types), {"spread": 0}))
    )
    assert not many.warnings
    for response in one:
        for ours, theirs in (("r", "r"), ("q", "q"), ("premium", "premium"), ("v_1", "v"), (f"v_{types}", "v")):
            assert many[response].paths[ours] == pytest.approx(one[response].paths[theirs], abs=1e-9)
        assert many[response].paths["S_1"] == pytest.approx(1, abs=1e-7)
        assert many[response].paths["B_1"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("types", [2, 3])
def test_with_the_tax_the_bolder_hold_more_equity_and_wealth_has_a_unit_root(types):
    found = moments("long_run_risk_types", types)
    shares = [found.steady_state[f"S_{i + 1}"] for i in range(types)]
    assert np.all(np.diff(shares) < -1e-3) and found.steady_state["B_1"] < 0
    assert found.details["roots"][:types] == pytest.approx([1] * (types - 1) + [0.99**3], abs=1e-9)
    assert np.isnan(found.moments["std"]["W_1"])


def test_turnover_makes_wealth_stationary():
    found = moments("long_run_risk_turnover")
    assert found.details["roots"][0] == pytest.approx(1 - 0.005, abs=1e-6)
    assert 0 < found.moments["std"]["W_1"] < 0.01


def equity_weights(steady):
    return [steady[f"S_{i}"] / (steady[f"S_{i}"] + steady[f"B_{i}"] / np.exp(steady["q"])) for i in (1, 2)]


def test_with_independent_growth_portfolios_are_mertons():
    steady = moments("long_run_risk_turnover", k=0, varsigma=0, spread=3).steady_state
    tolerance = 1 / np.array([6, 12])
    wealth = np.array([steady["W_1"], steady["W_2"]])
    # The formula leaves out the hedging of shifts in the wealth distribution.
    assert equity_weights(steady) == pytest.approx(tolerance / (wealth @ tolerance), rel=1e-3)


# The budget is linearised, so it lacks a term in the variance of returns, which matters when that variance moves.
@pytest.mark.parametrize(
    ("overrides", "gap"), [({}, 0.03), ({"varsigma": 0}, 0.002), ({"psi": 0.7, "beta": 0.99}, 0.02)]
)
def test_the_bolder_type_leans_as_the_one_agent_economy_predicts(overrides, gap):
    """A type's log discount factor moves by -gamma (its return) - (gamma - 1) log(utility over wealth).

    Equity is priced alike by both, and by the envelope theorem utility moves with gamma as it does for one agent.
    """

    def loadings(gamma):
        found = moments("long_run_risk", gamma=gamma, **overrides)
        g, v, q = (np.array([found.details["slopes"][x][e] for e in ("e_y", "e_x", "e_sigma")]) for x in "gvq")
        return g, v, g + q / (1 + np.exp(-found.steady_state["q"]))

    (_, low, _), (g, v, returns), (_, high, _) = map(loadings, (8.9, 9, 9.1))
    leverage = (0.1 * (g + v) + (9 - 1) * (high - low) / 2) @ returns / (9 * returns @ returns)
    steady = moments("long_run_risk_turnover", turnover=0.001, **overrides).steady_state
    bold, timid = equity_weights(steady)
    assert (bold - timid) / 2 == pytest.approx(leverage, rel=gap)
    assert (leverage > 0) == bool(overrides)


def test_portfolios_are_open_without_risk():
    with pytest.raises(hagrid.SolveError, match="do not determine S_1, B_1"):
        moments("long_run_risk_turnover", risk=0)


def test_the_steady_state_alone_is_the_risky_one():
    assert load("wachter_disaster").solve(only=[]).steady_state["rf"] == pytest.approx(0.0059472426, abs=1e-10)


def test_verify_and_check_need_no_deterministic_steady_state():
    assert load("coeurdacier_rey_winant").verify().passed
    assert load("wachter_disaster").check() == load("long_run_risk").check(set={"risk": 0}) == []


def test_show_lists_the_states_and_the_form():
    shown = load("wachter_disaster").show()
    assert "// States: e_c, e_j, e_p, p(-1)." in shown and "exposure.1 = sqrt(p);" in shown
