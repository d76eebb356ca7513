"""When households' answers cannot be trusted."""

import re

import numpy as np
import pytest
from examples import codes, shipped

import hagrid

KS = shipped("krusell_smith").replace("n_a = 500", "n_a = 60").replace("T = 300", "T = 150")
SAVERS = """
parameters beta = 0.95, r = 0.02, limit = 0, low = 0, top = 60, stay = 0.9, leave = 1 - stay;
var A; varexo tighter;
agents h;
    markov y = chain(values = [0.5, 1.5], transition = [[stay, leave], [leave, stay]]);
    state a = log_grid(low, top, 60); var c;
    model;
        [name = 'budget'] c + a = (1 + r)*a(-1) + y;
        [name = 'Euler'] c^-2 = beta*(1 + r)*c(+1)^-2 _|_ a >= -limit + tighter;
    end;
end;
model; A = SUM(a); end;
"""


def test_putting_off_consumption_for_ever_is_no_steady_state(failure, monkeypatch):
    # The return is above -delta, so beta*(1 + r) > 1; but it is negative, so wealth stays on the grid.
    monkeypatch.setattr("hagrid.solve.steady.walk._can_move", lambda *_: False)
    error = failure(KS, only=[], beta=1.05, n_a=50, n_e=3)
    assert error.code == "no-steady-state"
    assert "vanishes for all" in error.message


@pytest.mark.parametrize("top", [5, 20])
def test_a_short_grid_is_flagged_with_a_bound_that_suffices(solve, top):
    (warning,) = solve(KS, only=[], a_max=top).warnings
    assert warning.code == "grid-top"
    suggested = float(re.search(r"Raise it to about ([\d.]+)\.", warning.message)[1])
    assert suggested < 1000
    assert not codes(solve(KS, only=[], a_max=suggested))


def test_a_grid_that_stops_short_of_the_limit_is_flagged(solve):
    assert "bottom of the grid" in solve(SAVERS, limit=1).warnings[0].message
    assert not codes(solve(SAVERS, limit=1, low=-1))
    assert not codes(solve(SAVERS, limit=1, low=-3))


def test_a_path_that_reaches_the_top_is_flagged(solve):
    text = SAVERS.replace("+ y;", "+ y + gift;") + "varexo gift; path p; gift = [100]; end;"
    assert codes(solve(text)) == {"grid-top"}


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"stay": 1}, "distribution-not-unique", "never reaches"),
        ({"leave": 0.2}, "bad-process", "row 1"),
        ({"stay": 1.1}, "bad-process", "at least 0"),
        ({"limit": 30, "low": -30}, "below-natural-limit", "y = 0.5, a(-1) = -30"),
        ({"beta": 0.99}, "unbounded-wealth", "too patient"),
        ({"beta": 1 / 1.02}, "unbounded-wealth", "too patient"),
    ],
)
def test_economies_with_no_answer(failure, settings, code, words):
    error = failure(SAVERS, **settings)
    assert error.code == code
    assert words in f"{error.message} {error.remedy}"


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("c^-2 = beta*(1 + r)*c(+1)^-2", "beta*(1 + r)*c(+1)^-2 = c^-2", "bound-sign", "'Euler'"),
        ("a >= -limit", "a <= -limit", "bound-sign", "no room"),
        ("+ y;", "+ log(y - 1);", "household-failed", "y = 0.5"),
        ("+ y;", "+ y + c(-1);", "bad-lag", "Only a state has a lag"),
        ("c(+1)^-2", "c(+2)^-2", "bad-lag", "c(+2)"),
        ("c(+1)^-2", "(c(+1) - 0.5*c)^-2", "unsupported", "cannot be separated"),
        ("var c;", "var c n;", "too-few-equations", "Nothing determines n"),
        ("A = SUM(a)", "A = a", "misplaced-name", "inside SUM"),
        ("[leave, stay]]", "[leave]]", "bad-process", "list of 2"),
        ("chain(values = [0.5, 1.5],", "rouwenhorst(sd = 0.1,", "bad-process", "innovation_sd"),
    ],
)
def test_faults_in_a_block(failure, old, new, code, words):
    error = failure(SAVERS.replace(old, new))
    assert error.code == code
    assert words in f"{error.message} {error.remedy}"
    assert error.line


def test_a_limit_that_tightens_faster_than_debts_can_be_paid(failure):
    error = failure(SAVERS + "path p(periods = 30); tighter = [0, 3]; end;", limit=3, low=-3)
    assert (error.code, "In period 1" in error.message) == ("below-natural-limit", True)


def test_probabilities_that_leave_their_range_along_a_path(failure):
    text = SAVERS.replace("[[stay, leave]", "[[stay + u, leave - u]") + "varexo u; path p; u = [0, 0, 0.5]; end;"
    error = failure(text)
    assert (error.code, "in period 2" in error.message) == ("bad-process", True)


def test_a_passive_rule_is_indeterminate(failure):
    assert failure(shipped("hank_one_asset"), n_a=50, phi_pi=0.3).code == "indeterminate"


def test_euler_errors_shrink_with_the_grid(write):
    model = hagrid.load(write(KS))
    reports = [model.verify(set={"n_a": size}, only=[]) for size in (30, 240)]
    coarse, fine = (next(check.value for check in report.checks if check.kind == "euler") for report in reports)
    assert 1e-9 < fine < coarse / 20 < 1e-3
    assert all(report.passed for report in reports)


def test_the_weights_of_types_cannot_change_within_a_path(failure):
    text = SAVERS.replace("var c;", "var c; permanent x = types(values = [0, 1], weights = [m, 1 - m]);")
    for method in ("linear", "nonlinear"):
        assert failure(text + f"parameters m = 0.5; path p(method = {method}); m = 0.6; end;").code == "bad-process"


def test_the_grid_check_measures_responses_from_each_grids_own_steady_state(write):
    report = hagrid.load(write(SAVERS + "path p(periods = 60); tighter = 1e-4*0.5^t; end;")).verify()
    assert max(check.value for check in report.checks if check.kind == "grid") < 0.2


@pytest.mark.parametrize(
    ("start", "warned"),
    [
        ("a(-1) = 0.9*a(-1);", True),
        ("K(-1) = 3;", True),
        ("a(-1) = 3; K(-1) = 3;", False),
        ("a(-1) = STEADY_STATE(K);", False),
    ],
)
def test_initial_wealth_and_capital_must_match(solve, start, warned):
    assert ("initial-wealth" in codes(solve(KS + f"path p(periods = 20); {start} end;", only="p"))) == warned


def test_a_steady_state_alone_stands_without_its_dynamics(solve, failure):
    text = SAVERS + "var v; model; v(+1) = 0.5*v; end;"
    result = solve(text)
    assert (codes(result), result.determinacy) == ({"indeterminate"}, None)
    assert failure(text + "path p; end;").code == "indeterminate"


def test_a_random_walk_in_what_households_read_is_refused(failure):
    text = SAVERS.replace("+ y;", "+ y*exp(z);") + "var z; model; z = z(-1); end; initval; z = 0; end; path p; end;"
    assert failure(text).code == "unit-root"


def test_households_with_no_risk_are_told_why_there_is_no_steady_state(failure):
    text = SAVERS.replace("[0.5, 1.5]", "[1, 1]").replace("r = 0.02,", "").replace("var A;", "var r;")
    error = failure(text.replace("A = SUM(a);", "SUM(a) = 30;") + "initval; r = 0.02; end;")
    assert "face no risk" in error.remedy


def test_a_linear_path_is_found_where_wealth_settles_very_slowly(solve):
    """Past the horizon of the fake news, refinement with the extrapolated Jacobian diverges."""
    text = KS.replace("T = 150", "T = 400").replace("0.10*", "1e-4*")
    result = solve(text, sd_e=0.05, rho_e=0.8, n_e=2, n_a=100)
    linear, nonlinear = (result[x].paths["K"] - result.steady_state["K"] for x in ("linear", "nonlinear"))
    assert abs(linear - nonlinear).max() < 1e-2 * abs(nonlinear).max()


def test_starving_households_are_no_start_for_other_prices(solutions):
    solved = solutions(KS, n_e=3)
    steady = solved.steady_state(solved.problem.policy)
    (block,) = steady.economy.blocks
    starving = block.solve_steady_state(steady.values | {"beta": np.float64(1.6)}, *steady.agents)
    # At beta (1 + r) = 0.8, nobody saves.
    assert (
        abs(block.solve_steady_state(steady.values | {"beta": np.float64(0.8)}, starving, *steady.agents).sums[0])
        < 0.01
    )
