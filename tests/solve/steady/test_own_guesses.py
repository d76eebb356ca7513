"""An initval block inside a policy chooses that policy's steady state."""

import re

import numpy as np
import pytest
from examples import shipped

import hagrid
from hagrid.solve.problem import pose
from hagrid.solve.steady.search import find_steady_state

# The budget tau*(1 - tau) = 0.16 balances at tau = 0.2 and at tau = 0.8.
LAFFER = """
parameters G = 0.16, start = 0.7;
var tau L;
varexo z;
model; L = exp(z)*(1 - tau); end;
initval; tau = 0.2; L = 0.8; end;
"""
LOW = "policy low; tau*L = G; end;"
HIGH = "policy high; tau*L = G; initval; tau = start; end; end;"
PATHS = "path l(policy = low, periods = 5); end; path h(policy = high, periods = 5); end;"

# The same budget, where households save what they earn abroad.
HOUSEHOLDS = """
parameters G = 0.16, start = 0.7;
var tau L A;
agents households;
    markov e = rouwenhorst(persistence = 0.6, stationary_sd = 0.4, states = 3, mean = 1);
    state a = log_grid(0, 30, 30);
    var c;
    model;
        c + a = 1.05*a(-1) + (1 - tau)*L*e;
        1/c = 0.9*1.05/c(+1) _|_ a >= 0;
    end;
end;
model; L = 1 - tau; A = SUM(a); end;
initval; tau = 0.2; L = 0.8; end;
"""


def in_both_orders(first, second):
    return pytest.mark.parametrize("policies", [first + second, second + first], ids=["second", "first"])


def taxes(stages, *policies):
    return [stages.steady_state(policy).values["tau"] for policy in policies]


@pytest.mark.parametrize("economy", [LAFFER, HOUSEHOLDS], ids=["aggregate", "households"])
@in_both_orders("policy low; tau*L = G; initval; tau = 0.3; end; end;", HIGH)
def test_a_guess_of_the_tax_alone_takes_a_rule_across_the_laffer_curve(solutions, economy, policies):
    assert taxes(solutions(economy + policies), "low", "high") == pytest.approx([0.2, 0.8])


def test_a_policy_without_guesses_starts_from_the_one_that_calibrates(solutions):
    assert taxes(solutions(LAFFER + LOW + HIGH), "low", "high") == pytest.approx([0.2, 0.8])
    assert taxes(solutions(LAFFER + HIGH + LOW), "low", "high") == pytest.approx([0.8, 0.8])
    calibrating = "calibrate(policy = low); G : tau = 0.25; end;"
    assert taxes(solutions(LAFFER + HIGH + LOW + calibrating), "low", "high") == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("economy", [LAFFER, HOUSEHOLDS], ids=["aggregate", "households"])
@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize(("guess", "peak"), [("tau = 0.27", 0.2), ("tau = 0.73", 0.8), ("L = 0.27", 0.8)])
def test_a_planner_climbs_the_peak_that_its_guess_is_on(solutions, economy, is_first, guess, peak):
    planner = f"""policy optimal;
        ramsey(instruments = (tau), discount_factor = 0.9);
        initval; {guess}; end;
        objective -(tau*L - G)^2;
    end;"""
    stages = solutions(economy + (planner + LOW if is_first else LOW + planner))
    assert taxes(stages, "optimal") == pytest.approx([peak], abs=1e-6)


def test_a_formula_reads_parameters_levels_locals_and_earlier_guesses(solutions):
    high = "policy high; # hours = 2*G; tau*L = G; initval; L = hours + z; tau = 1 - L; end; end;"
    assert taxes(solutions(LAFFER + LOW + high), "high") == pytest.approx([0.8])
    assert taxes(solutions(LAFFER + LOW + high, G=0.2475), "high") == pytest.approx([0.55])
    assert taxes(solutions(LAFFER + LOW + HIGH, start=0.3), "high") == pytest.approx([0.2])


@pytest.mark.parametrize("economy", [LAFFER, HOUSEHOLDS], ids=["aggregate", "households"])
def test_a_known_steady_state_is_not_kept_once_a_guess_has_changed(write, economy):
    program = hagrid.load(write(economy + HIGH))._program
    with np.errstate(all="ignore"):
        high = find_steady_state(pose(program, {}))
        low = find_steady_state(pose(program, {"start": np.float64(0.3)}), high)
    assert [high.values["tau"], low.values["tau"]] == pytest.approx([0.8, 0.2])


def test_a_permanent_change_starts_from_the_steady_state_before_it(solve):
    path = "path p(policy = high, periods = 5); G = 0.21; start = 0.1; end;"
    result = solve(LAFFER + LOW + HIGH + path)["p"]
    assert [result.initial_steady_state["tau"], result.steady_state["tau"]] == pytest.approx([0.8, 0.7])


@pytest.mark.parametrize("calibration", ["", "calibrate(policy = low); G : tau = 0.2; end;"])
@pytest.mark.parametrize("other", ["", "irf plain(periods = 3);"])
@in_both_orders("policy low; tau*L = G; initval; tau = 0.3; end; end;", HIGH)
def test_a_risky_steady_state_follows_them_too(solve, policies, calibration, other):
    asset = "var q; model; q = 0.9*exp(z(+1)); end; shocks; var z; stderr 0.1; end;"
    asked = "".join(f"irf {x}(policy = {x}, method = risk_adjusted, periods = 3);" for x in ("low", "high"))
    result = solve(LAFFER + asset + policies + calibration + asked + other)
    assert [result[x].steady_state["tau"] for x in ("low_z", "high_z")] == pytest.approx([0.2, 0.8])
    assert result["high_z"].steady_state["q"] == pytest.approx(0.9 * np.exp(0.1**2 / 2))


def test_a_steady_state_with_a_cloud_follows_them_too(solutions):
    text = shipped("monetary_fiscal").replace("policy taylor;", "policy taylor; root^2 = 4; initval; root = -1; end;")
    text = text.replace(
        "policy monetary_fiscal;", "var root; policy first; root^2 = 4; RULE end; policy monetary_fiscal;"
    )
    text = text.replace("RULE", "inom = exp(growth)/beta - 1 + phi_pi*infl; tau = tau_bar;")
    text = text.replace("objective welfare;", "objective welfare; root = 1;").replace(
        "tau_bar : tau = tau_bar", "tau_bar : tau = 0.1"
    )
    stages = solutions(text)
    assert [stages.steady_state(x).values["root"] for x in ("first", "taylor")] == pytest.approx([2, -2])


@pytest.mark.parametrize("name", ["model.hamod", "model.mod"])
def test_in_a_script_they_come_before_initval_but_not_before_endval(write, name):
    result = hagrid.load(write(LAFFER + LOW + HIGH + "steady;" + PATHS, name)).solve()
    assert [result[x].steady_state["tau"] for x in "lh"] == pytest.approx([0.2, 0.8])
    assert hagrid.load(write(LAFFER + HIGH + "steady;", name)).solve().steady_state["tau"] == pytest.approx(0.8)
    moved = "steady; endval; tau = 0.1; L = 0.9; end; steady; simul(periods = 5);"
    (path,) = hagrid.load(write(LAFFER + HIGH + moved, name)).solve().values()
    assert [path.initial_steady_state["tau"], path.steady_state["tau"]] == pytest.approx([0.8, 0.2])


def test_the_help_points_to_the_guesses_that_count(failure):
    def remedy(policies):
        error = failure(LAFFER + policies + "path h(policy = high, periods = 5); end;")
        assert error.code == "no-steady-state"
        return error.remedy

    beyond_the_peak = "policy high; tau*L = 0.3; end;"
    assert "Give 'high' its own guesses, inside its block" in remedy(LOW + beyond_the_peak)
    assert "inside" not in remedy(beyond_the_peak + LOW)
    assert "initval block inside 'policy high'" in remedy(LOW + HIGH.replace("= G", "= 0.3"))


@pytest.mark.parametrize(
    ("lines", "code", "words"),
    [
        ("initval; G = 0.2; end;", "misplaced-name", "'G' is a parameter.* guesses only aggregate variables"),
        ("initval; z = 1; end;", "misplaced-name", "'z' is a varexo.* outside the policy"),
        ("initval; tua = 0.7; end;", "unknown-name", "'tua' is not declared.*tau"),
        ("initval; tau = rate; end;", "unknown-name", "'rate' is not declared"),
        ("initval; tau = 1 - L; end;", "no-value", "L has no guess yet under 'high'"),
        ("initval; tau(-1) = 0.7; end;", "bad-lag", "no lead or lag"),
        ("initval(fast); tau = 0.7; end;", "bad-option", "fast"),
        ("initval; tau*L = 0.7; end;", "syntax", "NAME = value"),
        ("initval tau = 0.7; end;", "syntax", "'tau' cannot stand here"),
        ("initval; tau = 0.7;", "syntax", "'policy' block is never closed"),
    ],
)
def test_a_faulty_block_is_explained(failure, lines, code, words):
    error = failure(f"{LAFFER} {LOW} policy high; tau*L = G; {lines} end; {PATHS}")
    assert (error.code, error.others) == (code, [])
    assert re.search(words, f"{error.message} {error.remedy}")


def test_guesses_are_not_shown_as_equations(write):
    model = hagrid.load(write(LAFFER + LOW + HIGH))
    assert "start" not in model.show() + model.show(latex=True) + model._repr_html_()
