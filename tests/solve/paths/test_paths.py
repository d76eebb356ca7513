import re

import numpy as np
import pytest
from examples import BROCK_MIRMAN, NEW_KEYNESIAN, ORNSTEIN_UHLENBECK, codes, deviation, shipped

AR = "parameters rho = 0.5; var x; varexo e; model; x = rho*x(-1) + e; end;"


def test_brock_mirman_far_from_the_steady_state(solve):
    result = solve(BROCK_MIRMAN + "path p; k(-1) = 0.01*STEADY_STATE(k); e = [0, 0, -1.5]; end;")
    paths = result["p"].paths
    assert paths["k"] == pytest.approx(0.36 * 0.96 * paths["y"], rel=1e-8)
    assert paths["y"][0] == pytest.approx((0.01 * (0.36 * 0.96) ** (1 / 0.64)) ** 0.36)
    assert paths["z"][:4] == pytest.approx([0, 0, -1.5, -1.2])
    assert not codes(result)


def test_a_linear_path_is_exact_on_a_short_horizon(solve):
    result = solve(BROCK_MIRMAN + "path p(method = linear, periods = 5); e = 0.1*(t == 0); end;")
    expected = np.convolve(0.36 ** np.arange(5), 0.1 * 0.8 ** np.arange(5))[:5]
    assert deviation(result["p"], "c") / result.steady_state["c"] == pytest.approx(expected)
    assert not codes(result)


def test_a_tiny_shock_gives_the_linear_response(solve):
    text = shipped("heterogeneous_firms") + "".join(
        f"path {method}(method = {method}, commitment = timeless, periods = 100); e_eps = 1e-6*0.7^t; end;"
        for method in ("linear", "nonlinear")
    )
    result = solve(text, only=["linear", "nonlinear"])
    for name in ("Y", "infl", "zstar"):
        linear = deviation(result["linear"], name)
        assert deviation(result["nonlinear"], name) == pytest.approx(linear, abs=1e-4 * np.abs(linear).max())


def test_a_permanent_change_moves_between_steady_states(solve):
    result = solve(BROCK_MIRMAN + "path p; beta = 0.9; end;")["p"]
    assert result.paths["k"] == pytest.approx(0.36 * 0.9 * result.paths["y"], rel=1e-8)
    assert result.initial_steady_state["k"] == pytest.approx((0.36 * 0.96) ** (1 / 0.64))
    assert result.steady_state["k"] == pytest.approx((0.36 * 0.9) ** (1 / 0.64))


def test_a_permanent_change_keeps_calibrated_parameters(solve):
    text = "parameters a, b = 1, c = 2*b; var x; model; x = a*c; end; calibrate; a : x = 6; end; path p; b = 2; end;"
    assert solve(text)["p"].paths["x"] == pytest.approx(12)


def test_a_shock_that_stays_is_a_permanent_change(solve):
    result = solve(AR + "path p; e = t >= 2; end;")
    assert result["p"].paths["x"][:4] == pytest.approx([0, 0, 1, 1.5])
    assert (result["p"].steady_state["x"], codes(result)) == (pytest.approx(2), set())


def test_a_permanent_change_with_agents_starts_from_the_old_distribution(solve):
    text = shipped("heterogeneous_firms") + "path p(policy = rule); gamma = 1.45; end;"
    result = solve(text, only="p")
    mass = result["p"].agents["firms"]["mass"].values
    final = solve(text, only=[], gamma=1.45, Upsilon=result.parameters["Upsilon"])
    assert result["p"].paths["K"][-1] == pytest.approx(final.steady_state["K"], rel=1e-6)
    old, new = (each.agents["firms"]["mass"].values for each in (result, final))
    assert np.abs(mass[0] - old).max() < np.abs(mass[0] - new).max()
    assert mass[-1] == pytest.approx(new, abs=1e-8)


def test_long_leads_and_lags(solve):
    text = (
        "var x y; varexo e; model; x = 0.5*x(-3) + e(-2); y = 0.5*y(+4) + e; end; path p; e = t == 4; x(-3) = 8; end;"
    )
    paths = solve(text)["p"].paths
    assert paths["x"][:10] == pytest.approx([4, 0, 0, 2, 0, 0, 2, 0, 0, 1])
    assert paths["y"][:6] == pytest.approx([0.5, 0, 0, 0, 1, 0])


def test_a_lagged_expectation_is_the_old_forecast(solve):
    paths = solve(AR + "var s; model; # f = EXPECT(x(+1)); s = x - f(-1); end; path p; e = t == 0; end;")["p"].paths
    assert paths["s"][:3] == pytest.approx([1, 0, 0])


def test_continuous_time_differences(solve):
    paths = solve("""time continuous(step = 0.5); var k q; varexo e;
        model; DOT(k) = e - k; DOT(q, discount_rate = 0.2) = -e; end; path p; e = t == 1; end;""")["p"].paths
    assert paths["k"][:3] == pytest.approx([0, 1 / 3, 2 / 9])
    assert paths["q"][:3] == pytest.approx([0.45, 0.5, 0])


def test_a_unit_root_ends_where_the_economy_goes(solve):
    text = "var c b; varexo y; model; c = c(+1); c + b = y + 1.05*b(-1); end; initval; b = 0; end;"
    result = solve(text + "path p(periods = 20); y = t == 0; end;")
    assert result["p"].paths["c"] == pytest.approx(0.05 / 1.05)
    assert "short-horizon" not in codes(result)


@pytest.mark.parametrize(
    ("bound", "low", "high"),
    [
        ("x >= -1", -1, 9),
        ("-1 <= x", -1, 9),
        ("x <= 0.5", -9, 0.5),
        ("-1 <= x <= 0.5", -1, 0.5),
        ("0.5 >= x >= -1", -1, 0.5),
    ],
)
def test_bounds(solve, bound, low, high):
    paths = solve(f"var x; varexo e; model; x = e _|_ {bound}; end; path p; e = [-2, -0.5, 2]; end;")["p"].paths
    assert paths["x"][:3] == pytest.approx(np.clip([-2, -0.5, 2], low, high))


def test_the_zero_lower_bound_against_backward_induction(solve):
    text = NEW_KEYNESIAN.replace("phi*pi;", "phi*pi _|_ i >= 0;")
    result = solve(text + "path p; d = -0.02*(t < 8); end; path q(method = linear); d = -0.02*(t < 8); end;")
    x = pi = 0.0
    for _ in range(8):
        under_the_rule = (x + pi - 1.5 * 0.99 * pi - 0.02) / 1.15
        x = min(under_the_rule, x + pi + 0.01 - 0.02)
        pi = 0.99 * pi + 0.1 * x
    assert (result["p"].paths["x"][0], result["p"].paths["i"][0]) == pytest.approx((x, 0))
    assert codes(result) == {"bound-ignored"}


@pytest.mark.parametrize(("shock", "rho"), [("0.99^t", 0), ("t == 0", 0.99), ("t == 60", 0), ("0.5^t + (t == 900)", 0)])
def test_a_short_horizon_is_flagged_or_lengthened(solve, shock, rho):
    assert codes(solve(AR + f"path p(periods = 50); e = {shock}; end;", rho=rho)) == {"short-horizon"}
    found = solve(AR + f"path p; e = {shock}; end;", rho=rho)
    assert not codes(found)
    assert found["p"].paths["x"].max() >= 1 > 1e6 * found["p"].paths["x"][-1]


def test_a_path_that_does_not_exist_names_equation_and_period(failure):
    error = failure("var x; varexo e; model;\n[name = 'root'] x^2 = 1 + e; end; path p; e = -2*(t == 3); end;")
    assert (error.code, error.line) == ("no-convergence", 2)
    assert "'root' (line 2)" in error.message
    assert "in period 3" in error.message


@pytest.mark.parametrize("periods", ["", "periods = 20"])
def test_a_nonlinear_path_ends_at_the_steady_state_that_it_drifts_to(solve, periods):
    text = "var z y; varexo e; model; z = z(-1) + e; y = 0.9*y(+1) + exp(z); end; initval; z = 0; end;"
    result = solve(text + f"path p({periods}); e = [0.5]; end;")
    assert result["p"].paths["y"] == pytest.approx(10 * np.exp(0.5))
    assert "short-horizon" not in codes(result)


@pytest.mark.parametrize("shock", [1.5, 2, 3])
def test_a_continuation_that_runs_out_of_stages_is_an_error(failure, shock):
    """There is a path for any shock up to 1, so the stages creep towards that, and the last of them is solved."""
    error = failure(
        f"var x; varexo e; model; sqrt(1 + x) = 1 - e; end; path p(periods = 3); e = {shock}*(t == 0); end;"
    )
    assert error.code == "no-convergence"
    reached = float(re.search(r"reached (\d+)%", error.message)[1]) / 100
    assert 0.95 < reached * shock <= 1


@pytest.mark.parametrize("equation", ["exp(w) = e - 0.1", "w = e"], ids=["no final steady state", "a bad start"])
def test_a_path_that_fails_keeps_the_warning_that_explains_it(failure, equation):
    text = f"var w x; varexo e; model; {equation}; x = 0.5*x(-1) + e; end; initval; e = 1; end;"
    text += "path ok(periods = 60); e = 1 + 0.1*(t == 0); end;"
    error = failure(text + "path bad(periods = 60); e = 0.01*0.5^t; x(-1) = log(-STEADY_STATE(e)); end;")
    assert codes(error.partial) == {"falls-to-zero"}


def test_a_path_cannot_move_a_grid(failure):
    assert failure(ORNSTEIN_UHLENBECK + "path p(periods = 5); n = 31; end;", n=21).code == "bad-grid"
