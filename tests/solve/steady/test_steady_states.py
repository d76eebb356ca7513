import pytest
from examples import codes

RBC = """
parameters alpha = 0.33, beta = 0.99, delta = 0.025, A = 1, gamma = 2, psi = 1.7;
var c k y n w r lam;
model;
    lam = c^(-gamma);
    lam = beta*lam(+1)*(1 + r(+1));
    psi/(1 - n) = lam*w*c^(gamma - 1);
    y = A*k(-1)^alpha*n^(1 - alpha);
    r = alpha*y/k(-1) - delta;
    w = (1 - alpha)*y/n;
    c + k = y + (1 - delta)*k(-1);
end;
"""
K_OVER_Y = 0.33 / (1 / 0.99 - 1 + 0.025)
HOURS = 0.67 / (0.67 + 1.7 * (1 - 0.025 * K_OVER_Y))


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
def test_no_guess_is_needed_in_any_units(solve, scale):
    steady = solve(RBC, A=scale).steady_state
    assert steady["n"] == pytest.approx(HOURS, rel=1e-9)
    assert steady["k"] == pytest.approx(HOURS * (scale * K_OVER_Y) ** (1 / 0.67), rel=1e-9)


@pytest.mark.parametrize("saving", [0.2, 20, 2000])
def test_the_empty_economy_is_not_taken_for_a_steady_state(solve, saving):
    steady = solve(f"var k y; model; y = k(-1)^0.4; k = {saving}*y + 0.98*k(-1); end;").steady_state
    assert steady["k"] == pytest.approx((saving / 0.02) ** (1 / 0.6))


@pytest.mark.parametrize("equation", ["exp(-y) = 0", "1/y = 0", "y^2 + 1 = 0", "y = y(-1) + 1"])
def test_what_has_no_root_gets_none(failure, equation):
    assert failure(f"var y; model; {equation}; end;").code == "no-steady-state"


def test_a_root_at_infinity_is_not_one(failure):
    error = failure("var c; model;\n[name = 'Euler'] 1/c = 0.99*1.02/c(+1); end;")
    assert (error.code, error.line) == ("no-steady-state", 2)
    assert "'Euler'" in error.message


def test_a_failure_names_the_equation(failure):
    error = failure("var x y; model; y = 2;\n[name = 'impossible'] x^2 + y = 1; end;")
    assert "'impossible' (line 2): " in error.message


def test_calibration_and_setting_a_calibrated_parameter(solve):
    text = RBC + "calibrate; psi : n = 1/3; A : y = 1; end;"
    result = solve(text)
    assert result.parameters["psi"] == pytest.approx(2 * 0.67 / (1 - 0.025 * K_OVER_Y))
    assert (result.steady_state["y"], solve(text, psi=1.7).steady_state["n"]) == pytest.approx((1, HOURS))


def test_formulas_follow_what_is_set_or_calibrated(solve):
    text = "parameters a, b = 2*a, c = b + 1; var x; varexo e; model; x = c + e; end; initval; e = a; end;"
    assert solve(text, a=2).steady_state["x"] == pytest.approx(7)
    assert solve(text + "calibrate; a : x = 10; end;").parameters == pytest.approx({"a": 3, "b": 6, "c": 7})
    assert solve(text + "calibrate; a : x = 10; end;", b=1).parameters["a"] == pytest.approx(8)


def test_assignments_run_in_order(solve):
    result = solve("parameters a b; a = 1; b = 2*a; a = a + 4; var x; model; x = a + b; end;")
    assert result.parameters == {"a": 5, "b": 2}


def test_policies_share_the_calibration(solve):
    text = """parameters a; var x y; model; y = a*x; end; policy one; x = 1; end; policy two; x = 2; end;
        calibrate{}; a : y = 6; end; path p(policy = two); end;"""
    assert solve(text.format(""))["p"].steady_state["y"] == pytest.approx(12)
    assert solve(text.format("(policy = two)")).steady_state["y"] == pytest.approx(3)


def test_a_target_that_the_parameter_does_not_move(failure):
    assert failure(RBC + "calibrate; gamma : r = 1/beta - 1; end;").code == "not-identified"
    assert "no equation uses it" in failure(RBC + "parameters idle; calibrate; idle : y = 1; end;").message


def test_closed_forms_may_be_partial_and_may_set_parameters(solve):
    text = (
        RBC + "steady_state_model; n = 1/3; ky = alpha/(1/beta - 1 + delta); psi = 2*(1 - alpha)/(1 - delta*ky); end;"
    )
    assert solve(text).steady_state["k"] == pytest.approx(K_OVER_Y ** (1 / 0.67) / 3)
    assert solve(text, psi=1.7).steady_state["n"] == pytest.approx(HOURS)


def test_a_wrong_closed_form_is_named(failure):
    error = failure(RBC + "steady_state_model; r = 0.02; end;")
    assert error.code == "wrong-steady-state"
    assert "r = 0.02, but the equations give 0.01010101" in error.message


def test_with_a_unit_root_the_guess_chooses(solve):
    result = solve("var c b; model; c = c(+1); c + b = 1 + 1.05*b(-1); end; initval; b = 4; end;")
    assert result.steady_state == pytest.approx({"c": 1.2, "b": 4})
    assert codes(result) == {"steady-state-not-unique"}


def test_zeros_that_stand_for_no_guess_are_dropped(solve):
    steady = solve(RBC + "initval; c = 0; k = 0; y = 0; n = 0; w = 0; r = 0; lam = 0; end;").steady_state
    assert steady["n"] == pytest.approx(HOURS, rel=1e-9)


def test_a_zero_still_chooses_among_steady_states(solve):
    result = solve("var c b; model; 1/c = 1/c(+1); c + b = 1 + 1.05*b(-1); end; initval; c = 0; b = 0; end;")
    assert result.steady_state == pytest.approx({"c": 1, "b": 0})


def test_a_level_that_initval_forgot_is_named_and_a_shock_is_not(failure):
    text = "var k y; varexo A u; model; y = A*exp(u)*k(-1)^0.3; 0.3*y/k = 0.04; end;"
    assert "if A is a level" in failure(text).remedy


def test_a_planner_with_no_stationary_point_is_refused(failure):
    """Welfare rises with x for ever."""
    text = (
        "var x y; model; y = 2*x; end; policy best; ramsey(instruments = (x), discount_factor = 0.9); objective y; end;"
    )
    error = failure(text)
    assert (error.code, "The planner's steady state was not found" in error.message) == ("no-steady-state", True)


def test_a_planners_private_economy_with_no_steady_state_is_named(failure):
    text = "var x y; model; [name = 'impossible'] exp(y) + x^2 = -1; end;"
    error = failure(text + "policy best; ramsey(instruments = (x), discount_factor = 0.9); objective -x^2; end;")
    assert (error.code, "impossible" in error.message) == ("no-steady-state", True)
