"""Where a plausible reading of a .mod file differs from Dynare's. Every expected value is a closed form."""

import math

import numpy as np
import pytest
from pytest import approx

AR = "var y; varexo e; parameters rho;\nrho = 0.5;\nmodel; y = rho*y(-1) + e; end;\nshocks; var e; stderr 2; end;\n"
TWO = "var a b; varexo u e; model; a = u; b = e; end;\n"
ECHO = "var y; parameters a;\nmodel; y = a; end;\n"
FORWARD = "var y z; varexo e; model; y = 0.5*y(-1) + e; z = y(+1) + e(+1); end;\n"


def response(result, name, variable):
    return result[name].paths[variable] - result[name].steady_state[variable]


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("a = -2^2;", -4),
        ("a = 2^-1*4;", 2),
        ("a = 2^-3^2;", 2**-9),
        ("m = 2^3^2;\na = m;", 64),
        ("a = 1d1 + (2 > 1);", 11),
        ("a = 7 % 4\n;", 7),
        ("a = pi;", math.pi),
    ],
)
def test_powers_and_numbers(solve, lines, value):
    assert solve(ECHO + lines).steady_state["y"] == approx(value)


def test_two_powers_need_brackets_outside_matlab(failure):
    assert failure(ECHO + "a = 2^3^2;").code == "syntax"


def test_keywords_ignore_case_and_names_do_not(solve):
    result = solve("VAR y Y pi; MODEL; y = EXP(0); Y = 2*Steady_State(y); pi = 3; END; STEADY;")
    assert result.steady_state == approx({"y": 1, "Y": 2, "pi": 3})


def test_labels_may_hold_anything(solve):
    labels = "${\\%; end;}$ (long_name='50% of [x]; // Tobin\u2019s', status = 'a')"
    assert solve(f"var y {labels};\nmodel; [name='a; b %', tag='c'] y = 2; end;").steady_state == approx({"y": 2})


def test_a_macro_acts_inside_a_comment(solve):
    assert solve(ECHO + "/*\n@#define n = 3\n*/\na = @{n};").steady_state["y"] == 3


def test_an_undeclared_name_starts_a_matlab_line(solve, failure):
    result = solve(ECHO + "a = 1;\nz = 2; a = 5;\n")
    assert (result.parameters["a"], codes(result)) == (1, ["skipped"])
    assert solve(ECHO + "z = 2\na = 3*z;").parameters["a"] == 6
    assert failure("z = 2;\nvar y; model; y = z; end;").code == "unknown-name"


def test_assignments_run_once_in_order(solve, failure):
    text = "var y; parameters a b unused;\na = 1; b = 2*a; a = 5;\nmodel; # idle = unused; y = a + b; end;"
    assert solve(text).steady_state["y"] == approx(7)
    assert solve(text, a=3).steady_state["y"] == approx(9)
    error = failure("var y; parameters a b;\nb = 2*a;\na = 1;\nmodel; y = b; end;")
    assert (error.code, error.line) == ("no-value", 2)


def test_shocks_take_the_values_at_their_place(solve):
    result = solve(AR + "shocks; var e; stderr rho; end;\nrho = 0;\nstoch_simul(order = 1);")
    assert result["moments"].moments["std"]["y"] == approx(0.5)


def test_steady_state_model_replaces_parameters_and_leaves_derived_ones_stale(solve):
    result = solve(
        "var y w; varexo e; parameters rho twice;\nrho = 0.1; twice = 2*rho;\n"
        "model; y = rho*y(-1) + twice + e; w = w(-1); end;\n"
        "initval; w = 7; end;\nsteady_state_model; half = 1/2; rho = half; y = twice/(1 - rho); end;\n"
        "set_param_value('rho', 0.9)\nshocks; var e = 1; end;\nstoch_simul(order = 1);"
    )
    assert result.parameters == approx({"rho": 0.5, "twice": 0.2})
    assert result.steady_state == approx({"y": 0.4, "w": 7, "e": 0})
    assert response(result, "irf_e", "y")[:2] == approx([1, 0.5])


def test_steady_state_model_is_checked_and_never_refined(solve, failure):
    text = "var y; model; y = 1/3; end; steady_state_model; y = {}; end; steady{};"
    rounded = solve(text.format(0.333333, ""))
    assert (rounded.steady_state["y"], codes(rounded)) == (0.333333, ["residuals"])
    assert failure(text.format(0.3, "")).code == "wrong-steady-state"
    assert codes(solve(text.format(0.3, "(nocheck)"))) == ["residuals"]


def test_an_undefined_line_of_steady_state_model_is_not_passed_over(failure):
    text = "var y; parameters a b; b = -1; model; y = a*y(-1); end; steady_state_model; a = log(b); end; steady;"
    assert failure(text).code == "no-steady-state"


@pytest.mark.parametrize(
    ("blocks", "deviations", "correlation"),
    [
        ("shocks; var u = 4; var e; stderr 4; end;", (2, 4), 0),
        ("shocks; var u = 4; var e = 1; var e, u = 1; end;", (2, 1), 0.5),
        ("shocks; corr e, u = .5; var u = 4; var e = 1; end;", (2, 1), 0.5),
        ("shocks; var u = 4; var e = 1; corr e, u = .5; end; shocks; var e = 4; end;", (2, 2), 0.25),
        ("shocks; var u = 4; var e = 1; corr e, u = .5; end; shocks(overwrite); var u = 1; var e = 9; end;", (1, 3), 0),
    ],
)
def test_forms_of_shocks(solve, blocks, deviations, correlation):
    moments = solve(TWO + blocks + "stoch_simul(order = 1);")["moments"].moments
    assert (moments["std"]["a"], moments["std"]["b"]) == approx(deviations)
    assert moments["correlation"]["a"]["b"] == approx(correlation)


def test_impulses_follow_the_order_of_varexo(solve):
    result = solve(TWO + "shocks; var e; stderr 2; var u; stderr 3; corr e, u = .5; end; stoch_simul(order = 1);")
    assert [result[name].paths[x][0] for name in ("irf_u", "irf_e") for x in "ab"] == approx([3, 1, 0, math.sqrt(3)])


def test_unlisted_shocks_have_no_response(solve):
    assert list(solve(TWO + "shocks; var e = 1; end; stoch_simul(order = 1);")) == ["irf_e", "moments"]
    assert codes(solve(TWO + "stoch_simul(order = 1);")) == ["zero-variance"]


@pytest.mark.parametrize(("option", "length"), [("", 40), (", irf = 0", 20), (", irf = 7", 20), (", irf = 55", 55)])
def test_responses_start_on_impact_in_own_units(solve, option, length):
    result = solve(AR + f"stoch_simul(order = 1{option}) y;")
    assert response(result, "irf_e", "y") == approx(2 * 0.5 ** np.arange(length))


def test_a_predetermined_variable_moves_on_impact(solve):
    text = "var k y; varexo e; predetermined_variables k; model; k(+1) = 0.5*k + e; y = k; end;"
    result = solve(text + "shocks; var e = 1; end; stoch_simul(order = 1);")
    assert [*result["irf_e"].paths["k"][:2], *result["irf_e"].paths["y"][:2]] == approx([1, 0.5, 0, 1])


def test_exogenous_variables_rest_at_their_initval_and_may_be_shifted(solve):
    text = "var y z; varexo e; model; y = e(-2); z = e(+1); end; initval; e = 3; end;"
    paths = solve(text + "shocks; var e = 1; end; stoch_simul(order = 1);")["irf_e"].paths
    assert [*paths["y"][:4], *paths["z"][:2]] == approx([3, 3, 4, 3, 3, 3])
    paths = solve(text + "shocks; var e; periods 2; values 5; end; simul(periods = 9);")["perfect_foresight"].paths
    assert paths["z"][:2] == approx([5, 3])


def test_a_past_expectation(solve):
    text = "var y f; varexo e; model; y = 0.5*y(-1) + e; f = EXPECTATION(-1)(y); end; shocks; var e = 1; end;"
    assert solve(text + "stoch_simul(order = 1);")["irf_e"].paths["f"][:3] == approx([0, 0.5, 0.25])


def test_third_order_and_simulated_moments_are_flagged(solve, run, write):
    assert codes(solve(AR + "stoch_simul;")) == []
    assert codes(solve(AR + "stoch_simul(order = 3);")) == ["second-order"]
    assert run("solve", write(AR + "stoch_simul(order = 3);", "a.mod"), "--json", "--order=1").json["warnings"] == []
    result = solve(AR + "stoch_simul(order = 1, periods = 50);")
    assert (result["moments"].moments["std"]["y"], codes(result)) == (approx(2 / math.sqrt(0.75)), ["may-differ"])


def test_each_command_sees_its_own_line_and_options_persist(solve):
    text = AR + "stoch_simul(order = 1, irf = 25, hp_filter = 1600);\nrho = 0.9;\nstoch_simul;"
    result = solve(text)
    assert list(result) == ["irf_e", "moments", "irf_e_2", "moments_2"]
    assert response(result, "irf_e_2", "y") == approx(2 * 0.9 ** np.arange(25))
    assert result["moments_2"].moments["std"]["e"] == approx(result["moments"].moments["std"]["e"])
    assert result["moments_2"].moments["std"]["e"] < 1.95
    assert [result[name].method for name in ("moments", "moments_2")] == ["linear", "second_order"]
    assert (result.parameters["rho"], solve(text, only="moments_2").parameters["rho"]) == (0.5, 0.9)


def test_later_results_never_take_the_name_of_earlier_ones(solve):
    text = (
        "var y; varexo e e_2; model; y = e + e_2; end; shocks; var e = 1; var e_2 = 4; end; stoch_simul; stoch_simul;"
    )
    impacts = {name: each.paths["y"][0] for name, each in solve(text).items() if each.paths}
    assert impacts == approx({"irf_e": 1, "irf_e_2": 2, "irf_e_2_": 1, "irf_e_2_2": 2})


def test_loglinear(solve, failure):
    text = "var y; varexo e; model; y = {} + e; end; shocks; var e = 1; end; stoch_simul(order = 1, loglinear);"
    result = solve(text.format(4))
    assert result["irf_e"].paths["y"][:2] == approx([math.log(4) + 0.25, math.log(4)])
    assert (result["moments"].steady_state["y"], result["moments"].moments["std"]["y"]) == approx((4, 0.25))
    assert failure(text.format(0)).code == "bad-number"


def test_a_linear_model_may_hold_constants(solve, failure):
    assert solve("var y; model(linear); y = .5*y(-1) + 2; end; steady;").steady_state["y"] == approx(4)
    assert failure("var y; model(linear); y = y(-1)^2; end; steady;").code == "not-linear"


UNIT_ROOT = (
    "var p q g; varexo e; model; p = p(-1) + g; q = q(-1); g = e; end; initval; q = 3; end; shocks; var e = 1; end;"
)


def test_only_what_loads_on_a_unit_root_has_no_moments(solve):
    result = solve(UNIT_ROOT + "stoch_simul(order = 1);")
    assert result.steady_state == approx({"p": 0, "q": 3, "g": 0, "e": 0})
    assert result["irf_e"].paths["p"] == approx(np.ones(40))
    assert math.isnan(result["moments"].moments["std"]["p"])
    assert result["moments"].moments["std"]["g"] == approx(1)


def test_the_filter_changes_moments_and_not_responses(solve):
    result = solve(UNIT_ROOT + "stoch_simul(order = 1, hp_filter = 1600);")
    gap = 2 - 2 * np.cos(2 * np.pi * np.arange(1, 512) / 512)
    variance = np.sum((1600 * gap**2 / (1 + 1600 * gap**2)) ** 2 / gap) / 512
    assert result["moments"].moments["std"]["p"] == approx(math.sqrt(variance))
    assert result["irf_e"].paths["p"] == approx(np.ones(40))


def test_steady_state_operator_is_the_terminal_value(solve):
    text = "var y gap; varexo e; model; y = 0.5*y(-1) + e; gap = y - STEADY_STATE(y); end;"
    result = solve(text + "initval; e = 1; end; steady; endval; e = 2; end; steady; simul(periods = 30);")
    assert result["perfect_foresight"].paths["gap"][:2] == approx([-1, -0.5])


def test_a_static_equation_stands_in_for_its_partner(solve, failure):
    text = (
        "var y; varexo e; model; [static] y = 5; {} y = y(-1) + e; end; shocks; var e = 1; end; stoch_simul(order=1);"
    )
    assert solve(text.format("[dynamic]"))["irf_e"].paths["y"] == approx(np.full(40, 6))
    assert failure(text.format("")).code == "missing-statement"


@pytest.mark.parametrize(
    ("trend", "equation", "level"),
    [
        ("trend_var(growth_factor = g) A; var(deflator = A) k;", "k = 0.5*k(-1) + A", 1 / (1 - 0.5 / 1.25)),
        ("log_trend_var(log_growth_factor = g) A; var(log_deflator = A) k;", "k = 0.5*k(-1) + 0.5*A(+1)", 0),
    ],
)
def test_trends_are_divided_out(solve, trend, equation, level):
    result = solve(f"parameters g; g = 1.25; {trend} model; {equation}; end; steady;")
    assert result.steady_state == approx({"k": level})


def test_trends_must_cancel(failure):
    text = "trend_var(growth_factor = 1.02) A; var(deflator = A) k;\nmodel; k = 0.5*k(-1) + 1; end; steady;"
    assert (failure(text).code, failure(text).line) == ("unbalanced-growth", 2)


@pytest.mark.parametrize(
    ("blocks", "first", "last_lead"),
    [
        ("initval; y = 8; e = 1; end;", 5, 9),
        ("initval; y = 8; e = 1; end; steady;", 2, 3),
        ("initval; y = 8; e = 1; end; endval; e = 2; end;", 6, 10),
        ("initval; y = 8; e = 1; end; endval; e = 2; end; steady;", 6, 6),
        ("initval; y = 8; e = 1; end; steady; endval; e = 2; end;", 3, 4),
        ("steady_state_model; y = 2*e; z = 3*e; end; initval; y = 8; e = 1; end; endval; e = 2; end;", 6, 6),
        ("initval; y = 8; e = 1; end; histval; y(0) = 4; end;", 3, 9),
        ("initval; y = 8; e = 1; end; histval; e(0) = 4; end;", 1, 9),
    ],
)
def test_boundary_conditions(solve, blocks, first, last_lead):
    paths = solve(FORWARD + blocks + "simul(periods = 5);")["perfect_foresight"].paths
    assert (paths["y"][0], paths["z"][-1]) == approx((first, last_lead))


def test_histval_counts_back_from_zero_and_excludes_endval(solve, failure):
    text = "var y; varexo e; model; y = e(-2) + e(-1)/10; end; histval; e(0) = 1; e(-1) = 2; end;"
    assert solve(text + "simul(periods = 3);")["perfect_foresight"].paths["y"] == approx([2.1, 1, 0])
    assert failure(text + "endval; e = 1; end; simul(periods = 3);").code == "repeated-statement"


@pytest.mark.parametrize(
    ("lines", "levels"),
    [
        ("shocks; var e; periods 1 2:3; values 3 -1; end;", [3, -1, -1, 2]),
        ("v = [4 -5 6 - 1];\nshocks; var e; periods 2:4; values (v); end;", [2, 4, -5, 5]),
        ("shocks; var e; periods 1, 3; values (2*3), 7; end; shocks; var e; periods 3; values 8; end;", [6, 2, 8, 2]),
        ("shocks; var e; periods 1; values 9; end; shocks(overwrite); var e; periods 2; values 8; end;", [2, 8, 2, 2]),
        ("mshocks; var e; periods 2; values 1.5; end;", [2, 3, 2, 2]),
    ],
)
def test_dated_shocks_are_levels(solve, lines, levels):
    result = solve(
        FORWARD
        + f"endval; e = 2; end; steady;\n{lines}\nperfect_foresight_setup(periods = 4); perfect_foresight_solver;"
    )
    assert result["perfect_foresight"].paths["e"] == approx(levels)


@pytest.mark.parametrize("line", ["periods 9; values 1;", "periods 1 2; values 1;", "periods 3:1; values 1;"])
def test_dated_shocks_must_fit(failure, line):
    assert failure(FORWARD + f"shocks; var e; {line} end; simul(periods = 4);").code == "bad-shocks"


@pytest.mark.parametrize(
    ("equation", "option", "path"),
    [
        ("[mcp = 'i>0'] i = e", ", lmmcp", [0, 3, 1]),
        ("[mcp = 'i < 2'] i = e", ", lmmcp", [-1, 2, 1]),
        ("[mcp = 'i>0'] i = e", "", [-1, 3, 1]),
    ],
)
def test_mcp_tags_need_lmmcp(solve, equation, option, path):
    text = f"var i; varexo e; model; {equation}; end; initval; e = 1; end; steady;"
    result = solve(text + f"shocks; var e; periods 1 2; values -1 3; end; simul(periods = 3{option});")
    assert result["perfect_foresight"].paths["i"] == approx(path)
    assert ("bound-ignored" in codes(result)) == (not option)


def test_swapping_the_sides_of_an_mcp_equation_changes_the_problem(failure):
    text = "var i; varexo e; model; [mcp = 'i>0'] e = i; end; initval; e = 1; end; steady;"
    assert (
        failure(text + "shocks; var e; periods 1; values -1; end; simul(periods = 3, lmmcp);").code == "no-convergence"
    )


def test_what_a_run_leaves_open_is_named(solve):
    text = "var y i; varexo on; model; y = on*i; y = 2*on; end; shocks; var on; periods 1; values 1; end;"
    result = solve(text + "simul(periods = 4);")
    assert result["perfect_foresight"].paths["i"][0] == approx(2)
    assert codes(result) == ["horizon-decides", "undetermined"]
    assert "determine i." in result.warnings[1].message


RAMSEY = "var p x; model(linear); p = 0.5*p(+1) + x; end; planner_objective p^2 + (x - 1)^2;\n"


@pytest.mark.parametrize(("option", "discount"), [("", 1), ("(planner_discount = 0.5)", 0.5)])
def test_the_planner_does_not_discount_unless_told(solve, option, discount):
    result, wedge = solve(RAMSEY + f"ramsey_model{option}; steady;"), 1 - 0.5 / discount
    assert result.steady_state["p"] == approx(wedge / (1 + wedge / 2))
    assert result.warnings == []


def test_the_planners_discount_factor_is_checked(failure):
    assert failure(RAMSEY.replace("- 1", "") + "ramsey_model(planner_discount = 1.5); steady;").code == "bad-number"


def test_a_planner_keeps_her_promises_unless_matlab_clears_them(solve):
    text = RAMSEY + "ramsey_model(planner_discount = 0.5); steady; perfect_foresight_setup(periods = 60);\n{}\n"
    assert solve(text.format("") + "perfect_foresight_solver;")["perfect_foresight"].paths["p"] == approx(np.zeros(60))
    path = solve(text.format("oo_.endo_simul(:, 1) = 0;") + "perfect_foresight_solver;")["perfect_foresight"].paths["p"]
    root = (5 - math.sqrt(17)) / 2
    assert path[:3] == approx((1 - root) * root ** np.arange(3))


def test_resid_reports_what_is_left(solve):
    result = solve("var y; model; [name = 'level'] y = 3; end; initval; y = 1; end;\nresid;\nsteady;\nresid(1);")
    assert [(x.code, "'level' (line 1): -2" in x.message) for x in result.warnings] == [("residuals", True)]


def test_check_gives_the_verdict(solve, failure):
    text = "var y; model; y = {}*y(+1); end; steady; check;"
    assert solve(text.format(0.5)).determinacy["verdict"] == "determinate"
    assert failure(text.format(2)).code == "indeterminate"


def test_a_backward_model_needs_only_its_states(solve):
    text = "var k y g; model; y = sqrt(k(-1)); k = 2*y; g = log(y); end; initval; k = 1; end;\nperiods = 3;\nsimul;"
    result = solve(text)
    assert result["perfect_foresight"].paths["k"] == approx([2, 2**1.5, 2**1.75])
    assert (result.steady_state, codes(result)) == ({}, ["residuals"])


def test_a_linear_approximation_of_a_run(solve):
    text = "var y; varexo e; model; y = exp(e); end; steady; shocks; var e; periods 1; values 1; end;"
    assert solve(text + "simul(periods = 2, linear_approximation);")["perfect_foresight"].paths["y"] == approx([2, 1])


def test_definitions_on_the_first_line(solve):
    assert solve("// --+ options: nolog, -Dn=3 +--\nvar y; model; y = @{n}; end;").steady_state["y"] == approx(3)


@pytest.mark.parametrize(("gap", "annual"), [(2e-16, 8e-16), (0, 1e-16), (2e-16, 0)])
def test_rounding_errors_in_a_steady_state_are_no_units(solve, gap, annual):
    model = "r = 1 + 0.5*(r(-1) - 1) + e; f = 1; gap = r - f; annual = 4*gap; percent = 100*annual;"
    closed = f"r = 1; f = 1; gap = {gap}; annual = {annual}; percent = 100*annual;"
    text = f"var r f gap annual percent; varexo e; model; {model} end; steady_state_model; {closed} end;"
    result = solve(text + "shocks; var e = 1; end; stoch_simul(order = 1);")
    assert result["irf_e"].paths["percent"][:2] == approx([400, 200])


def test_diff_is_the_change_since_last_period(solve):
    text = "var y g; varexo e; model; y = 0.5*y(-1) + e; g = diff(3*y); end; shocks; var e = 1; end;"
    assert solve(text + "stoch_simul(order = 1);")["irf_e"].paths["g"][:3] == approx([3, -1.5, -0.75])
