"""Each fault, its code, and the words that it must contain. `@` marks where the caret belongs."""

import pytest

AR = "parameters rho = 0.5; var x; varexo e; model; x = rho*x(-1) + e; end;\n"
PLANNER = "var x i; model; x = i + 0.5*x(+1); end;\npolicy p; ramsey(instruments = (i), discount_factor = 0.9);"
DIFFUSION = "time continuous(step = 1); var x;\nagents a; diffusion z = {}, drift = -z, volatility = 1; end;\n{}"

SHOCKED = AR + "shocks; var e = 1; end;\n"
SAVERS = """var A r; model; A = SUM(a); r = 0.01; end; agents h; state a = linear_grid(0, 9, 9); var c; {}
model; c + a = (1 + r)*a(-1) + 1; 1/c = 0.9*(1 + r)/c(+1) _|_ a >= 0; end; end;\n"""
WELFARE = "path p; end; welfare w(path = p, consumption = {0}, discount_factor = 0.9, {1}); end;"

FAULTS = [
    ("parameters a = 1@\nvar x; model; x = a; end;", "syntax", "semicolon is missing"),
    ("parameters a = @0,5; var x; model; x = a; end;", "syntax", "decimal comma"),
    ("var x; @model; x = 1;", "syntax", "never closed"),
    ("var x; @model; x = 1;\ninitval; x = 1; end;", "syntax", "never closed"),
    ("var x; @/* model; x = 1; end;", "syntax", "comment is never closed"),
    ("var x; model; x = @(1 + 2; end;", "syntax", "bracket"),
    ("var x; model; x = 2^3@^2; end;", "syntax", "(a^b)^c"),
    ("var x; model; x = 2*@*3; end;", "syntax", "a^b"),
    ("@paramters a; var x; model; x = 1; end;", "syntax", "'parameters'"),
    ("var x@\nvarexo e; model; x = e; end;", "syntax", "semicolon"),
    ("var x; model; @x == 1; end;", "syntax", "single '='"),
    ("parameters alpha = 1; var x; model; x = @alpah; end;", "unknown-name", "Did you mean 'alpha'?"),
    ("var x; model; x = @expp(1); end;", "unknown-name", "'exp'"),
    ("var x; model; x = @t; end;", "unknown-name", "path block"),
    ("parameters @b; var x; model; x = b; end;", "no-value", "'b' has no value"),
    ("parameters x = 1; var @x; model; x = 1; end;", "duplicate-name", "already a parameter"),
    ("var x @y; model; x = 1; end;", "too-few-equations", "Nothing determines y"),
    ("var x @y z; model; x = y + z; z = 1; end;", "too-few-equations", "1 of y, x"),
    ("var x; model; x = 1; @x = 2; end;", "too-many-equations", "2 equations for 1 variable"),
    ("var x @y; model; x = 1; x = 2; end;", "undetermined-variable", "Nothing determines y"),
    ("var x; model; # @a = b; # b = a; x = 1; end;", "circular-definition", "itself"),
    ("parameters a = @a + 1; var x; model; x = a; end;", "circular-definition", "a <- a"),
    ("var x; parameters a = @x; model; x = a; end;", "misplaced-name", "is a variable"),
    ("var x; model; x = @x(0.5); end;", "bad-lag", "whole number"),
    ("parameters a = 1; var x; model; x = @a(1 - x); end;", "bad-lag", "a*(...)"),
    ("var x; model; x = @max(1); end;", "bad-call", "2 arguments"),
    ("var x; model; x = @1/0; end;", "bad-number", "finite"),
    ("var x; model; x = @9^(9^9); end;", "bad-number", "finite"),
    ("parameters a = -1, b = @log(a); var x; model; x = b; end;", "bad-number", "'b'"),
    ("var x; model; @DOT(x) = -x; end;", "needs-continuous-time", "time continuous"),
    ("var x; model(linear); @x = x(-1)^2; end;", "not-linear", "not linear"),
    ("var x; model; [@mcp = 'x > 0'] x = 1; end;", "unsupported", "_|_"),
    ("var x; model; x = 1 _|_ @1 >= 0; end;", "bad-bound", "Bound a variable"),
    ("var x; model; @x = 1 _|_ 2 <= x <= 0; end;", "bad-bound", "above the upper"),
    (AR + "path p(@period = 3); end;", "bad-option", "'periods'"),
    (AR + "path p(periods = @2.5); end;", "bad-number", "whole number"),
    (AR + "path p; @x = 1; end;", "misplaced-name", "x(-1)"),
    (AR + "path p; @rho = 0.5^t; end;", "misplaced-name", "varexo"),
    (AR + "path p; @e = 1/t; end;", "bad-number", "period 0"),
    (AR + "path p; @x(-2) = 1; end;", "not-a-state", "x(-2)"),
    (AR + "path p; end; path @P; end;", "duplicate-name", "already named"),
    (AR + "@moments m;", "bad-shocks", "shocks block"),
    (AR + "shocks; var e = @-1; end;", "bad-shocks", "cannot be -1"),
    (AR + "initval; @rho = 1; end;", "misplaced-name", "not calibrated"),
    (PLANNER + " objective -x^2; end; path @q; end;", "missing-commitment", "lagged multipliers are zero"),
    (PLANNER.replace("policy p", "policy @p") + " end;", "missing-statement", "'objective'"),
    (PLANNER.replace("policy p", "policy @p") + " objective 1; end;", "bad-objective", "no variable"),
    (PLANNER.replace("0.9", "@1.5") + " objective -x^2; end;", "bad-number", "discount factor"),
    (DIFFUSION.format("@linear_grid(1, 0, 9)", "model; x = SUM(z); end;"), "bad-grid", "rising order"),
    (DIFFUSION.format("@linear_grid(0, 1, 1e9)", "model; x = SUM(z); end;"), "too-large", "nodes"),
    (DIFFUSION.format("grid([0, 1])", "model; x = @z; end;"), "misplaced-name", "inside SUM"),
    ("var x; model; x = @SUM(1); end;", "unclear-sum", "agents block"),
    (SAVERS.format("@makrov e = chain(values = [1], transition = [[1]]);"), "syntax", "'markov'"),
    (SAVERS.format("markov e = @chain(values = [c], transition = [[1]]);"), "bad-process", "own states or choices"),
    (SAVERS.format("parameters @b;"), "unsupported", "outside the block"),
    (SAVERS.format("") + "agents k; var n = @1; model; n = 1; end; end;", "unsupported", "no guesses"),
    (SAVERS.format("").replace("a(-1)", "a").replace("state ", "state @"), "bad-lag", "chosen today"),
    (SAVERS.format("").replace("r = 0.01;", "r = 0.01; @A = 1;"), "too-many-equations", "Walras"),
]
HABITS = [
    (f"var x y; model; x = 1; y = {formula}; end;", code, words)
    for formula, code, words in [
        ("x@[t-1]", "syntax", "x(-1)"),
        ("x_@{t-1}", "syntax", "x(-1)"),
        ("E@[x(+1)]", "syntax", "holds in expectation"),
        ("@E_t(x(+1))", "unknown-name", "holds in expectation"),
        ("exp(x)@(-1)", "syntax", "a local"),
        ("(x > 0 @&& x < 1)", "syntax", "Multiply"),
        ("np@.exp(x)", "syntax", "no prefix"),
        ("x@, y >= 0", "syntax", "_|_"),
        ("x _|_ y @=> 0", "syntax", ">="),
        ("x/@x_ss", "unknown-name", "STEADY_STATE(x)"),
        ("@mean(x)", "unknown-name", "SUM(x)"),
        ("5@%*x;\nx", "syntax", "0.05"),
        ("@\x1b[0m x", "syntax", "U+001B"),
        ("x;@", "syntax", "extra semicolon"),
    ]
] + [
    (AR + "irf@(periods = 9);", "syntax", "irf NAME("),
    (AR + "shocks; var e; @sd 0.1; end;", "syntax", "stderr 0.01"),
    (AR + "calibrate; rho : x@; end;", "syntax", "NAME : left = right"),
    (AR + "path p; e = [1 @2]; end;", "syntax", "commas"),
    (AR + "@state a = grid([0, 1]);", "syntax", "only inside agents"),
    (SAVERS.format("@c = 1;"), "syntax", "a model block inside it"),
]
# Each of these looks as if it did something.
WITHOUT_EFFECT = [
    ("var x (@lower = 0); model; x = 1; end;", "bad-option", "no effect"),
    ("var x; model; [@weight = 2] x = 1; end;", "bad-option", "no effect"),
    ("var x; model; [@name = Euler] x = 1; end;", "bad-option", "in quotes"),
    ("var x; model(linear = @0); x = 1; end;", "bad-option", "takes no value"),
    ("parameters a = @SMALL(1); var x; model; x = a; end;", "misplaced-name", "SMALL"),
    ("var x y; model; x = 1; y = 2; end; initval; [x, y] = @max(1, 2); end;", "bad-call", "several values"),
    (AR + "predetermined_variables(@lag = 2) x;", "bad-option", "no option"),
    (AR + "shocks; var e = 1; @var e; stderr 2; end;", "bad-shocks", "already gives"),
    (AR + "shocks; corr e@; stderr 2; end;", "syntax", "';'"),
    (SHOCKED + "stoch_simul(loglinear = @0);", "bad-option", "takes no value"),
    (SHOCKED + "path p(seed = @1); end;", "bad-option", "Set method = small_noise"),
    (SHOCKED + "policy small_noise; end; irf i(policy = small_noise, order = @1);", "bad-option", "method = linear"),
    (SAVERS.format("") + WELFARE.format("c", "utility = log(c), quantiles = @3"), "bad-option", "by = a"),
    (
        "time continuous(step = 1); var A; model; A = SUM(a); end; agents h; state a = linear_grid(0, 9, 9); var c;"
        "value V = maximize(log(c), controls = c, discount_rate = 0.1); model; DOT(a) = 1 - c; end;"
        "@shock u = normal(sd = 1); end;",
        "unsupported",
        "'shock' cannot stand",
    ),
]
# The passes that redate and detrend equations do not reach these formulas.
OTHER_TIMING = [
    (AR + "predetermined_variables x;" + WELFARE.format("x", "utility = @x"), "unsupported", "x(-1)"),
    (SHOCKED + "predetermined_variables x; calibrate; rho : @CORR(x, e) = 0.5; end;", "unsupported", "x(-1)"),
    (
        "var K; predetermined_variables K; model; K(+1) = SUM(b); end;"
        "agents h; cloud(agents = 9, points = 3); state b = 1; model; @b = b(-1) + K - 1; end; end;",
        "unsupported",
        "K(-1)",
    ),
    (
        "trend_var(growth_factor = 1.02) Z; var(deflator = Z) c; model; c = Z; end;"
        + WELFARE.format("c", "utility = @-1/c"),
        "unsupported",
        "has a trend",
    ),
]


@pytest.mark.parametrize(("marked", "code", "words"), FAULTS + HABITS + WITHOUT_EFFECT + OTHER_TIMING)
def test_fault(failure, marked, code, words):
    before = marked[: marked.index("@")]
    error = failure(marked.replace("@", ""))
    assert (error.code, error.line, error.column) == (code, before.count("\n") + 1, len(before.split("\n")[-1]) + 1)
    assert words in f"{error.message} {error.remedy}"
    assert error.remedy
    assert "^" in str(error)


def test_every_fault_is_reported_at_once(failure):
    error = failure("parameters b; var x y;\nmodel;\nx = aa + cc + b;\ny = max(1);\nend;\npath p(speed = 1); end;")
    found = [(each.code, each.line) for each in (error, *error.others)]
    assert found == [("no-value", 1), ("unknown-name", 3), ("unknown-name", 3), ("bad-call", 4), ("bad-option", 6)]
    error = failure("var x y;\nmodel;\nx = 1 +;\ny = * 2;\nend;")
    assert [each.line for each in (error, *error.others)] == [3, 4]


def test_a_state_may_only_record_a_value(solve):
    text = """var old; model; old = SUM(last(-1)); end; agents h; state last = linear_grid(0, 4, 5);
    markov e = chain(values = [1, 3], transition = [[0.5, 0.5], [0.5, 0.5]]); model; last = e; end; end;"""
    assert solve(text).steady_state["old"] == pytest.approx(2)


def test_a_misspelt_closed_form_is_flagged(solve):
    (warning,) = solve(AR + "steady_state_model; half = 0.5; rhoo = half; end;").warnings
    assert warning.code == "no-effect" and "Did you mean 'rho'?" in warning.message


def test_deep_nesting_is_refused(failure):
    assert failure(f"var x; model; x = {'exp(' * 500}1{')' * 500}; end;").code == "too-large"


def test_a_missing_value_can_be_set(solve):
    assert solve("parameters b; var x; model; x = b; end;", b=2).steady_state["x"] == 2


def test_a_parameter_named_t_in_a_path_is_flagged(solve):
    result = solve(AR + "parameters t = 2; path p; e = 0.5^t; end;")
    assert [warning.code for warning in result.warnings] == ["hidden-time"]
