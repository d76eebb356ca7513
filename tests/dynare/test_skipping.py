"""Nothing is skipped in silence, and nothing that is skipped changes an answer unannounced."""

import pytest
from pytest import approx

import hagrid

MODEL = "var y; varexo e; parameters a b;\na = 0.5; b = 1;\nmodel; y = a*y(-1) + b + e; end;\nshocks; var e = 1; end;\n"
SOLVE = "stoch_simul(order = 1);\n"


@pytest.mark.parametrize(
    ("lines", "code", "words"),
    [
        ("figure\nplot(1:3, [1 2 3]'); title('it''s 50%')", "skipped", "MATLAB code on lines 5 to 6"),
        ("name = 'a; b';", "skipped", "line 5"),
        ("verbatim;\nfor k = 1:3\n  disp(k)\nend\nend;", "skipped", "lines 6 to 8"),
        ("options_.nograph = 1;", "skipped", "line 5"),
        ("varobs y;", "skipped", "varobs on line 5"),
        ("planner_objective y;", "skipped", "With no ramsey_model"),
        ("rplot y", "skipped", "rplot on line 5"),
        ("write_latex_definitions", "skipped", "line 5"),
        ("estimated_params;\na, 0.5, , 1;\nstderr e, 1;\nend;", "skipped", "estimated_params on line 5"),
        ("shocks; var y; stderr 1; end;", "skipped", "measurement error"),
        ("estimation(datafile = d, optim = ('MaxIter', 2));", "may-differ", "changes the parameters"),
        ("M_.params(1) = 0.9;", "may-differ", "writes to M_"),
        ("disp(1)\noptions_.hp_filter = 1600;", "may-differ", "Line 6 writes to options_"),
        ("load calibration", "may-differ", "could change anything"),
        ("for k = 1:2\nshocks; var e = 4; end;\nend", "may-differ", "inside a loop"),
    ],
)
def test_one_warning_with_its_line(solve, lines, code, words):
    result = solve(f"{MODEL}{lines}\n{SOLVE}")
    assert [(each.code, words in each.message) for each in result.warnings] == [(code, True)]
    assert result["irf_e"].paths["y"][:2] == approx([3, 2.5])
    assert {each.code for each in solve(f"{MODEL}{SOLVE}{lines}").warnings} == {"skipped"}


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("set_param_value('b', 2*a + 1)", 2),
        ("v = [1, 2; 3, 4]; w = 1:2:9;\nb = w(3) + sum(w);", 30),
        ("v = zeros(3, 1); v(2:3) = [a 4];\nb = v(2) + length(v);", 3.5),
        ("v = 2.^(1:3)./[1 ...\n 1 4]; % powers\nb = prod(v);", 16),
        ("old = a;\na = 0.5; b = 7;\nset_param_value('b', old + b)", 7.5),
    ],
)
def test_matlab_that_only_computes_is_followed(solve, lines, value):
    assert solve(f"{MODEL}{lines}\n{SOLVE}").parameters["b"] == approx(value)


@pytest.mark.parametrize(
    "lines",
    [
        "x = fzero(@(z) z - 1, 0);\nb = x;",
        "x = 1;\nif rand > 0.5, x = 2; end\nb = x;",
        "x = 1;\n[x, flag] = f(2);\nb = 2*x;",
        "x = [1 2];\nx(k) = 3;\nb = x(1);",
        "x = [1 2]*[3; 4];\nb = x(1);",
        "if true\nb = 2;\nend",
        "set_param_value('b', f(1));",
        "b = estimates.b;",
        "x = [1 2];\nfor k = 1:2 x(k) = 3; end\nb = x(1);",
        "x = 1;\nif f(a) x = 2; end\nb = x;",
        "load values\nb = from_file;",
    ],
)
def test_a_parameter_from_code_that_cannot_be_followed_stops_the_run(failure, solve, lines):
    error = failure(f"{MODEL}{lines}\n{SOLVE}")
    assert (error.code, "MATLAB code on line" in error.message) == ("no-value", True)
    assert solve(f"{MODEL}{lines}\n{SOLVE}", b=4).steady_state["y"] == approx(8)


def test_a_command_in_a_matlab_loop_is_not_run_but_keeps_its_number(solve):
    result = solve(f"{MODEL}for k = 1:3\n{SOLVE}end\n{SOLVE}")
    assert list(result) == ["irf_e_2", "moments_2"]
    assert any("stoch_simul on line 6" in each.message for each in result.warnings)


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        ("a = 1 +;", "syntax"),
        ("y = 3;", "misplaced-name"),
        ("a = c;", "unknown-name"),
        ("sigma_e = [1];", "unsupported"),
    ],
)
def test_a_later_fault_stops_only_what_follows_it(solve, failure, write, lines, code):
    text = f"{MODEL}{SOLVE}{lines}\n"
    assert list(solve(text + SOLVE, only="moments")) == ["moments"]
    for error in (failure(text), failure(text + SOLVE)):
        assert (error.code, error.line, list(error.partial), error.others) == (code, 6, ["irf_e", "moments"], [])
    with pytest.raises(hagrid.InputError, match=code):
        hagrid.load(write(text, "a.mod")).check()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("discretionary_policy(instruments = (y));", "unsupported"),
        ("initval_file(filename = start);", "unsupported"),
        ("stoch_simul(partial_information);", "unsupported"),
        ("stoch_simul(hp_fitler = 1600);", "bad-option"),
        ("perfect_foresight_solver;", "missing-statement"),
    ],
)
def test_what_would_change_the_problem_is_refused(failure, line, code):
    error = failure(f"{MODEL}{line}\n{SOLVE}")
    assert (error.code, error.line) == (code, 5)


def test_a_steady_that_no_result_shows_is_named(solve):
    assert ["steady on line 6" in each.message for each in solve(f"{MODEL}{SOLVE}steady;").warnings] == [True]


def test_a_variable_from_a_matlab_function_is_solved_for(solve, failure):
    result = solve(MODEL + "steady_state_model; y = helper(a, b); end;")
    assert (result.steady_state["y"], [each.code for each in result.warnings]) == (approx(2), ["may-differ"])
    assert failure(MODEL + "steady_state_model; b = helper(a); end;").code == "unknown-name"


@pytest.mark.parametrize(
    "lines",
    [
        "[y, slope] = helper(a, b);",
        "t = helper(a); y = 2*t;",
        "y = exp(helper(a));",
        "y = helper(a); y = log(y);",
        "y = 1; b = y; y = helper(y);",
        "y = helper(a); y = 7; a = y/14; y = helper(a);",
    ],
)
def test_a_matlab_function_may_reach_a_variable_indirectly(solve, lines):
    result = solve(f"{MODEL}steady_state_model; {lines} end;")
    assert result.steady_state["y"] == approx(2)
    assert "may-differ" in {each.code for each in result.warnings}


@pytest.mark.parametrize("lines", ["t = helper(a); b = 2*t;", "y = helper(a); b = y; y = log(y);"])
def test_a_parameter_that_rests_on_a_matlab_function_is_refused(failure, lines):
    assert failure(f"{MODEL}steady_state_model; {lines} end;").code == "unsupported"


@pytest.mark.parametrize("placeholder", ["NaN", "Inf"])
def test_a_placeholder_stops_only_a_command_that_needs_it(solve, failure, placeholder):
    text = f"{MODEL}b = {placeholder};\n"
    assert solve(f"{text}steady_state_model; b = 2; y = 4; end;\n{SOLVE}").steady_state["y"] == approx(4)
    assert failure(text + SOLVE).code == "no-value"


def test_periods_from_an_earlier_line_ask_for_a_sample_too(solve):
    text = f"periods 500;\n{MODEL}"
    assert ["simulated sample" in each.message for each in solve(text + SOLVE).warnings] == [True]
    assert solve(text + "stoch_simul(order = 1, periods = 0);").warnings == []


def test_a_steady_state_file_is_never_run(solve, failure, write):
    assert solve(MODEL + SOLVE).warnings == []
    write(
        "function ys = model_steadystate()\nb = NaN; a = M_.params(1); % b = 2\ny = b/(1 - a);", "model_steadystate.m"
    )
    assert [each.code for each in solve(MODEL + SOLVE).warnings] == ["may-differ"]
    write("function ys = model_steadystate()\ny = 1; b = y*(1 - a);", "model_steadystate.m")
    assert "It sets b," in failure(MODEL + SOLVE).message
