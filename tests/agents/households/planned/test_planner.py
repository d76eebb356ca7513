"""A planner over the whole distribution."""

import re
from dataclasses import replace

import numpy as np
import pytest
from examples import scenario_of, shipped

import hagrid
from hagrid.solve.paths.horizon import Scenario
from hagrid.verify.derivatives import check_derivatives
from hagrid.verify.welfare import check_welfare

# A tax on labour pays for a transfer. Effort costs goods, so hours depend on the net wage alone.
TRANSFERS = """
parameters beta = 0.9, n_a = 40, sd = 0.4, T = 60;
var K L r w tau transfer Y;
varexo z;
agents households;
    markov e = rouwenhorst(persistence = 0.6, stationary_sd = sd, states = 3, mean = 1);
    state a = log_grid(0, 30, n_a);
    var x;
    model;
        x + a = (1 + r)*a(-1) + ((1 - tau)*w*e)^2/2 + transfer;
        1/x = beta*(1 + r(+1))/x(+1) _|_ a >= 0;
    end;
end;
model;
    Y = exp(z)*K(-1)^0.3*L^0.7;
    r = 0.3*Y/K(-1) - 0.1;
    w = 0.7*Y/L;
    L = SUM((1 - tau)*w*e^2);
    transfer = tau*w*L;
    K = SUM(a);
end;
initval; K = 1.5; L = 0.8; tau = 0.1; end;
"""
OPTIMAL = "policy optimal; ramsey(instruments = (tau), discount_factor = beta); objective SUM(log(x)); end;"
PATHS = """
path timeless(commitment = timeless, method = linear, periods = T); z = 0.01*0.7^t; end;
path time0(commitment = time0, periods = T); end;
"""


def welfare_along(solve, stationary, taxes):
    """From a file with no planner, in which the tax is given."""
    text = TRANSFERS.replace("w tau transfer Y", "w transfer Y U").replace("varexo z", "varexo z tau")
    text = text.replace("K = SUM(a);", "K = SUM(a); U = SUM(log(x));").replace("tau = 0.1", f"tau = {stationary:.17g}")
    listed = ", ".join(f"{x:.17g}" for x in taxes)
    flow = solve(text + f"path p(periods = {len(taxes) + 60}); tau = [{listed}]; end;")["p"].paths["U"]
    return flow @ 0.9 ** np.arange(len(flow))


def distance_to_top(solve, stationary, taxes, date):
    bump = 0.004 * (np.arange(len(taxes)) == date)
    down, here, up = (welfare_along(solve, stationary, taxes + sign * bump) for sign in (-1, 0, 1))
    assert up + down < 2 * here
    return 0.004 * (up - down) / (2 * here - up - down) / 2


def test_no_change_of_the_tax_raises_welfare(solve):
    result = solve(TRANSFERS + OPTIMAL + PATHS, only="time0")
    stationary, taxes = result.steady_state["tau"], result["time0"].paths["tau"]
    assert abs(taxes[0] - stationary) > 5e-3
    for date in (0, 3):
        assert abs(distance_to_top(solve, stationary, taxes, date)) < 3e-4
    # Announced long ahead, a change meets all the promises of the steady state.
    assert abs(distance_to_top(solve, stationary, np.full(60, stationary), 45)) < 3e-4
    assert abs(distance_to_top(solve, stationary, np.full(60, stationary), 0)) > 3e-3


def test_verify_accepts_the_plan_and_refuses_another_path(solutions):
    own = solutions(TRANSFERS + OPTIMAL + PATHS)
    scenario = scenario_of(own, 1)
    path = scenario.solve(60)
    assert check_welfare(path, "time0").status == "ok"
    # The timeless plan is feasible, but with no promise to keep it is not the best.
    kept = Scenario("kept", scenario.origin, scenario.linear, "nonlinear", {}).solve(60)
    assert check_welfare(kept, "timeless").status == "ok"
    deviations = kept.deviations.copy()
    deviations[: path.equations.margin] = path.deviations[: path.equations.margin]
    assert check_welfare(replace(kept, equations=path.equations, deviations=deviations), "time0").status == "failed"


# Wealth in utility gives a lone household one steady state. The planner taxes capital to pay for a public good.
ALIKE = """
parameters beta = 0.9, T = 80;
var K r tau G Y {own};
varexo z;
{agents}
model;
    {equations}
    Y = exp(z)*K(-1)^0.3;
    r = (1 - tau)*0.3*Y/K(-1) - 0.1;
    G = tau*0.3*Y;
    K = {total}(a);
end;
policy optimal;
    ramsey(instruments = (tau), discount_factor = beta);
    objective {total}(log(c) + 0.5*log(a + 1)) + 0.1*log(G);
end;
initval; K = 3; tau = 0.2; {guesses} end;
path timeless(commitment = timeless, method = linear, periods = T); z = 0.01*0.7^t; end;
path time0(commitment = time0, periods = T); end;
"""
CHOICES = "c + a = (1 + r)*a(-1) + 0.7*Y; 1/c = 0.5/(a + 1) + beta*(1 + r(+1))/c(+1);"


@pytest.mark.parametrize(
    ("risk", "names", "warnings"), [(0.01, ["timeless", "time0"], []), (0, ["time0"], ["concentrated"])]
)
def test_identical_households_give_the_representative_planner(solve, risk, names, warnings):
    income = f"markov e = chain(values = [1 - {risk}, 1 + {risk}], transition = [[0.5, 0.5], [0.5, 0.5]]);"
    block = f"agents households; {income} state a = linear_grid(3, 6, 500); var c; model; {CHOICES} end; end;"
    many = solve(ALIKE.format(own="", agents=block.replace("*Y", "*Y*e"), equations="", total="SUM", guesses=""), names)
    one = solve(ALIKE.format(own="c a", agents="", equations=CHOICES, total="", guesses="a = 3;"))
    assert many.steady_state["tau"] == pytest.approx(one.steady_state["tau"], rel=1e-3)
    assert [warning.code for warning in many.warnings] == warnings
    for name in names:
        for series in ("tau", "K"):
            ours, theirs = (each[name].paths[series] - each.steady_state[series] for each in (many, one))
            np.testing.assert_allclose(ours, theirs, atol=5e-3 * np.abs(theirs).max())


STICKY = """
parameters beta = 0.95;
var Y w pi i {own};
varexo u;
{agents}
model;
    {equations}
    {total}(1/c) = beta*(1 + i)/(1 + pi(+1))*{total}(1/c(+1));
    Y = {total}(n);
    pi = 0.2*(w - 0.8) + beta*pi(+1) + u;
end;
policy optimal; ramsey(instruments = (i), discount_factor = beta); objective {total}(log(c) - n^2/2); end;
initval; i = 0.05; pi = 0; end;
path timeless(commitment = timeless, periods = 60); u = 0.01*0.5^t; end;
path time0(commitment = time0, periods = 60); end;
"""


def test_identical_households_without_a_grid_give_it_exactly(solve):
    choices = "n = w/c; c = w*n + Y*(1 - w) - 5*pi^2;"
    block = f"agents households; var c n; model; {choices} end; end;"
    many = solve(STICKY.format(own="", agents=block, equations="", total="SUM"))
    one = solve(STICKY.format(own="c n", agents="", equations=choices, total=""))
    for name in ("timeless", "time0"):
        for series in ("pi", "i", "Y"):
            np.testing.assert_allclose(many[name].paths[series], one[name].paths[series], atol=1e-8)


CHANGES = {
    "a lag": [("+ transfer;", "+ (transfer + transfer(-1))/2;")],
    "a lead": [("+ transfer;", "+ transfer*(Y(+1)/Y)^0.2;")],
    "a limit that moves": [("a >= 0", "a >= 0.2*transfer")],
    "risk that moves": [("= 0.6, stationary_sd = sd", "= 0.6*Y^0.2, stationary_sd = sd*(1 - tau)^0.3")],
    "no endogenous grid": [("x + a =", "x + a + 0.01*(a - a(-1))^2 + 0.01*exp(-a(-1)) =")],
    "Pareto weights": [
        ("var x;", "permanent b = types(values = [0.88, 0.9], weights = [0.5, 0.5]); var x;"),
        ("1/x = beta", "1/x = b"),
        ("SUM(log(x))", "SUM((1 + (b < 0.89))*log(x))"),
    ],
    "two states": [
        ("var x;", "state h = linear_grid(0.05, 1.5, 8); var x;"),
        ("x + a =", "x + a + h - 0.8*h(-1) ="),
        ("a >= 0;", "a >= 0; 1/x = 0.2/h + 0.8*beta/x(+1);"),
        ("SUM(log(x))", "SUM(log(x) + 0.2*log(h))"),
        ("n_a = 40", "n_a = 14"),
    ],
}


@pytest.mark.parametrize("change", CHANGES)
def test_any_household_model_has_a_planner(solutions, change):
    """The private economy, solved without the planner's conditions, finds no better policy."""
    text = TRANSFERS + OPTIMAL
    for old, new in CHANGES[change]:
        assert old in text
        text = text.replace(old, new)
    linear = solutions(text).linear("optimal")
    assert check_derivatives(linear, change).value < 1e-5
    at_rest = Scenario(change, linear.steady, linear, "nonlinear", {}).solve(15)
    check = check_welfare(at_rest, change)
    assert check.status == "ok", check.detail


def test_the_report_lists_the_conditions_at_each_point(write):
    lines = hagrid.load(write(TRANSFERS + OPTIMAL))._program.typeset
    text = "\n".join(f"{line.text}: {re.sub('<.*?>', '', line.mathml)}" for line in lines)
    assert "under timeless: households.promises.mu(-1)." in text
    assert "the promise on households.expected.1: μexpected,1,j,t=−βμequation,1,j,t" in text
    assert "condition for a, where it is free" in text


def test_a_parameter_is_calibrated_under_the_planner(solve):
    calibrated = solve(TRANSFERS + OPTIMAL + "calibrate; beta : r = 0.06; end;")
    again = solve(TRANSFERS + OPTIMAL, beta=calibrated.parameters["beta"])
    assert again.steady_state["r"] == pytest.approx(0.06, abs=1e-7)


def test_a_limit_binds_in_the_steady_state(solve):
    result = solve(TRANSFERS + OPTIMAL.replace("end;", "tau <= 0.03; end;") + PATHS, only="timeless")
    np.testing.assert_allclose(result["timeless"].paths["tau"], 0.03, atol=1e-10)


def test_without_a_steady_state_the_error_says_where_the_instrument_was_heading(failure):
    error = failure(TRANSFERS + OPTIMAL.replace("SUM(log(x))", "tau - Y"))
    assert error.code == "no-ramsey-steady-state"
    assert "tau went from 0.1 to 0.9" in error.message
    assert "still rising" in error.message


def test_an_impatient_planner_piles_up_promises(failure):
    error = failure(TRANSFERS + OPTIMAL.replace("factor = beta", "factor = 0.5"))
    assert error.code == "no-ramsey-steady-state"
    assert "promises" in error.message


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (TRANSFERS + OPTIMAL.replace("(tau)", "(tau, transfer)"), "too-many-equations", "more instruments than"),
        (
            TRANSFERS + "var g; model; g = 0.5*g(-1) + z; end;" + OPTIMAL.replace("SUM(log(x))", "g"),
            "bad-objective",
            "tau",
        ),
        (TRANSFERS + OPTIMAL.replace("SUM(log(x))", "SUM(e^2) + z"), "bad-objective", "no variable"),
    ],
)
def test_a_planner_that_cannot_work_is_refused_when_the_file_is_read(write, text, code, words):
    with pytest.raises(hagrid.InputError, match=words) as caught:
        hagrid.load(write(text))
    assert caught.value.code == code


def test_the_summary_gives_the_steady_state_of_a_planner_that_is_not_the_first_policy(solve):
    from hagrid.report.summary import summarise

    path = "path p(policy = optimal, commitment = timeless, method = linear, periods = 40); z = 0.01*0.7^t; end;"
    result = solve(f"{TRANSFERS} policy rule; tau = 0.3; end; {OPTIMAL} {path}")
    _, optimal = summarise(result).split("Steady state under optimal")
    assert f"tau = {result['p'].steady_state['tau']:.6g}" in optimal


def test_a_pole_is_not_taken_for_a_steady_state(failure):
    """Where deflation reaches rho - r_bar - delta, the multiplier on the bond's price is infinite."""
    error = failure(shipped("nuno_thomas"), psi=3, rho=0.04, n_a=20)
    assert error.code == "no-ramsey-steady-state"
    assert float(re.search(r"from 0 to (\S+),", error.message)[1]) == pytest.approx(0.04 - 0.03 - 0.19, abs=1e-3)
    assert "still falling" in error.message


def test_an_instrument_that_acts_with_a_lag_respects_its_bound(solve):
    """The last date's interest rate moves nothing within the horizon, which must not stop the solver."""
    plan = solve(shipped("hank_optimal_policy"), only="time0", n_a=40, n_e=3, T=30)["time0"].paths
    assert plan["i"][:3] == pytest.approx(0, abs=1e-9)
    assert plan["i"].min() > -1e-9
    assert plan["pi"][0] > 0.01
    assert (1 + plan["r"][1:]) * (1 + plan["pi"][1:]) == pytest.approx(1 + plan["i"][:-1], abs=1e-9)
