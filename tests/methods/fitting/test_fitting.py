import sys

import numpy as np
import pytest
from examples import BROCK_MIRMAN, NEW_KEYNESIAN, ORNSTEIN_UHLENBECK, codes, shipped
from scipy import sparse

import hagrid
from hagrid.numerics import least_squares

LINEAR = "parameters a = 1, b = 1; var x y z; model; x = a; y = b; z = a + b; end;"
AR1 = """
parameters rho = 0.5, sigma = 1;
var x y; varexo e;
model; x = rho*x(-1) + e; y = 2*exp(x); end;
shocks; var e; stderr sigma; end;
"""


def without(name, *blocks):
    """A shipped model, up to its experiments."""
    return shipped(name).partition("\npath ")[0] + "\n" + "".join(blocks)


@pytest.fixture(params=["cholmod", "scipy"])
def route(request, monkeypatch):
    """Each route is made the only one that works."""
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
        monkeypatch.setattr(least_squares, "_by_lu", lambda *_: pytest.fail("CHOLMOD was passed over"))
    else:
        monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)


@pytest.mark.parametrize("damping", [1e-5, 0.3])
def test_a_damped_step_is_that_of_dense_least_squares(route, damping):
    random = np.random.default_rng(0)
    matrix, right = random.normal(size=(90, 60)) * (random.random((90, 60)) < 0.08), random.normal(size=90)
    matrix[:, 7] = 0
    wanted = np.linalg.lstsq(np.vstack([matrix, damping * np.eye(60)]), np.r_[right, np.zeros(60)])[0]
    assert least_squares.damped_solver(sparse.csc_array(matrix), damping)(right) == pytest.approx(wanted, abs=1e-9)


def test_extra_targets_give_weighted_least_squares(route, solve):
    result = solve(LINEAR + "calibrate; a : x = 1; b : y = 2; [weight = 4] z = 6; end;")
    # The normal equations are 5a + 4b = 25 and 4a + 5b = 26.
    assert result.parameters == pytest.approx({"a": 7 / 3, "b": 10 / 3})
    fit = result.calibration
    assert [(each["target"], each["weight"]) for each in fit["targets"]] == [(1, 1), (2, 1), (6, 4)]
    assert fit["targets"][2]["model"] == pytest.approx(17 / 3)
    assert (fit["distance"], fit["unidentified"], result.warnings) == (pytest.approx(4), [], [])


def test_a_bound_holds_the_best_fit(solve):
    result = solve(LINEAR + "calibrate; 0 <= a <= 2 : x = 1; b : y = 2; [weight = 4] z = 6; end;")
    assert result.parameters == pytest.approx({"a": 2, "b": 3.6})
    assert codes(result) == {"at-bound"}


def test_setting_a_parameter_drops_its_own_target(solve):
    text = LINEAR + "calibrate; a : x = 1; b : y = 2; z = 6; end;"
    assert solve(text, a=3).parameters == pytest.approx({"a": 3, "b": 2.5})
    assert solve(text, a=3, b=1).calibration["distance"] == pytest.approx(4)


def test_bounds_choose_among_roots_or_refuse(solve, failure):
    text = "parameters a = 2; var x; model; x = (a - 1)^2; end; calibrate; {} : x = 4; end;"
    assert solve(text.format("a >= 0")).parameters["a"] == pytest.approx(3)
    assert solve(text.format("-5 <= a <= 0")).parameters["a"] == pytest.approx(-1)
    error = failure(text.format("2.5 >= a >= 1.5"))
    assert error.code == "target-missed"
    assert "2.25 for 4, at a = 2.5" in error.message


def test_dynamic_targets_against_an_autoregression(route, solve):
    result = solve(AR1 + "calibrate; sigma >= 0 : STD(log(y)) = 0.05; -1 < rho < 1 : CORR(y, x(-2)) = 0.81; end;")
    assert result.parameters == pytest.approx({"rho": 0.9, "sigma": 0.05 * np.sqrt(1 - 0.81)}, rel=1e-6)


def test_growth_of_a_unit_root_has_moments_and_its_level_none(solve, failure):
    assert solve(AR1 + "calibrate; sigma : STD(x - x(-4)) = 0.2; end;", rho=1).parameters["sigma"] == pytest.approx(0.1)
    assert "has no value" in failure(AR1 + "calibrate; sigma : STD(x) = 0.2; end;", rho=1).message


def test_filtered_targets_under_the_calibrating_policy(solve):
    text = NEW_KEYNESIAN + (
        "shocks; var u = 1; var d = 1; end; moments m(policy = optimal, hp_filter = 1600);"
        "calibrate(policy = optimal); lambda : STD(x, hp_filter = 1600)/STD(pi, hp_filter = 1600) = 2; end;"
    )
    std = solve(text)["m"].moments["std"]
    assert std["x"] / std["pi"] == pytest.approx(2)


def test_exact_targets_hold_beside_weighted_ones(solve):
    blocks = "calibrate; sigma : STD(x) = 2; end; calibrate; rho : CORR(x, x(-1)) = 0.6; sigma^2 = 2; end;"
    found = solve(AR1 + blocks).parameters
    # With sigma^2 = 4 (1 - rho^2), the distance is least where this cubic is zero.
    assert found["rho"] == pytest.approx(np.roots([32, 0, -15, -0.6]).max(), rel=1e-5)
    assert found["sigma"] ** 2 / (1 - found["rho"] ** 2) == pytest.approx(4, rel=1e-6)


def test_parameters_that_the_targets_leave_open_are_named(solve, failure):
    text = """
    parameters a = 1, b = 1, c = 1, d = 5; var x y z; model; x = a*b; y = exp(a*b) + c; z = c + d; end;
    calibrate; a : x = 2; b : y = 9; c : y - x = 6; d : x*y = 20; x^2 = 3; end;
    """
    result = solve(text)
    assert result.calibration["unidentified"] == ["a", "b", "d"]
    assert (codes(result), result.parameters["d"]) == ({"unidentified"}, 5)
    error = failure(AR1 + "calibrate; sigma : CORR(x, x(-1)) = 0.9; end;")
    assert (error.code, error.message) == ("not-identified", "The targets do not determine sigma.")


def test_a_fit_that_runs_into_a_model_without_solution_says_so(solve):
    result = solve(AR1 + "calibrate; [weight = 1] rho : CORR(x, x(-1)) = 1.5; end;")
    assert "inexact-fit" in codes(result)


def test_a_script_is_fitted(write):
    text = BROCK_MIRMAN.replace("+ e;", "+ s/2*e;").replace("var c", "parameters s; s = 1; var c")
    text += "calibrate; s : STD(z) = 0.1; end; initval; c = 0.4; k = 0.2; y = 0.6; end;"
    result = hagrid.load(write(text + "shocks; var e = 1; end; stoch_simul(order = 1);", "a.mod")).solve()
    assert (result.parameters["s"], result["moments"].moments["std"]["z"]) == pytest.approx((0.12, 0.1))


def test_the_gini_of_a_lognormal(solve):
    # The Gini of exp(z) is erf(sd/2), and sd is sigma at this speed.
    result = solve(ORNSTEIN_UHLENBECK + "calibrate; sigma : GINI(exp(z)) = erf(0.1); end;")
    assert result.parameters["sigma"] == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("target", ["GINI(a) = 0.7", "TOP_SHARE(c, 0.1) = 0.2", "AT_LIMIT(a) = 0.3", "MPC(c) = 0.2"])
def test_distributional_targets_are_those_of_the_result(solve, target):
    result = solve(
        without("krusell_smith").replace("beta : r = 0.01", f"0.5 <= beta <= 0.99 : {target}"), n_a=60, n_e=3
    )
    data, of = result.agents["households"], result.distribution("households")
    found = {
        "G": of.gini("a"),
        "T": of.top_share("c", 0.1),
        "A": float(data["mass"][:, 0].sum()),
        "M": of.mean("mpc_c"),
    }
    assert found[target[0]] == pytest.approx(float(target[-3:]), rel=1e-6)
    assert result.steady_state["Y"] == pytest.approx(1)


def test_a_target_inside_a_jump_is_not_passed_off_as_met(failure):
    # With three levels of income, a mass point leaves the limit all at once.
    error = failure(without("krusell_smith").replace("r = 0.01", "MPC(c) = 0.3"), n_a=60, n_e=3)
    assert (error.code, "jumps over" in error.message) == ("target-missed", True)


def test_the_adjustment_cost_that_gives_returns_a_deviation_of_three_percent(solve):
    """Bhandari, Bourany, Evans and Golosov's rule. A separate solver gives 51.6."""
    text = without("ks_adjustment_costs", "calibrate; phi >= 0 : STD(r) = 0.03; end;").replace("phi = 51.6", "phi = 50")
    text += "" if "shocks;" in text else "shocks; var eps; stderr 1; end;"
    assert solve(text + "moments m;", only="m", n_a=120).parameters["phi"] == pytest.approx(51.6, abs=0.3)


@pytest.mark.parametrize(
    ("block", "code"),
    [
        ("x = 1;", "missing-statement"),
        ("rho <= sigma : x = 1;", "bad-bound"),
        ("2*rho : x = 1;", "bad-bound"),
        ("1 <= rho <= 0 : x = 1;", "bad-bound"),
        ("0 <= rho <= sigma : x = 1; sigma : y = 1;", "misplaced-name"),
        ("[weight = -1] rho : x = 1;", "bad-number"),
        ("[wieght = 1] rho : x = 1;", "bad-option"),
        ("rho : CORR(x) = 1;", "bad-call"),
        ("rho : GINI(x) = 1;", "unclear-sum"),
        ("rho : STD(EXPECT(x(+1))) = 1;", "unsupported"),
        ("rho : STD(x) = 1; rho : STD(y) = 1;", "repeated-statement"),
    ],
)
def test_faults_show_without_solving(write, block, code):
    with pytest.raises(hagrid.InputError) as caught:
        hagrid.load(write(AR1 + f"calibrate; {block} end;")).check()
    assert caught.value.code == code


def test_dynamic_targets_need_shocks(failure):
    assert "needs shocks" in failure(BROCK_MIRMAN + "calibrate; rho : STD(y) = 1; end;").message


def test_a_persistence_can_be_fitted_at_its_unit_root(solve):
    """The variance of the change of an autoregression is 2/(1 + rho) times that of its shock."""
    text = "parameters rho = 0.5; var x d; varexo e; model; x = rho*x(-1) + e; d = x - x(-1); end;"
    result = solve(text + "shocks; var e; stderr 0.01; end; calibrate; 0 <= rho <= 1 : STD(d) = 0.01; end;")
    assert (result.parameters["rho"], codes(result)) == (1, {"steady-state-not-unique"})


def test_a_fit_crosses_a_fold_of_the_steady_state(solve):
    """The branch through the guess ends at a = 2."""
    text = "parameters a = 1; var y; model; y^3 - 3*y = a; end; initval; y = -2; end;"
    assert solve(text + "calibrate; -10 <= a <= 30 : y + a = 21; end;").parameters["a"] == pytest.approx(18)
