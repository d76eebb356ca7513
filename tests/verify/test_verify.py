from dataclasses import replace

import pytest
from examples import BROCK_MIRMAN, NEW_KEYNESIAN, scenario_of, shipped

import hagrid
from hagrid.solve.economy import Economy
from hagrid.verify.derivatives import check_derivatives
from hagrid.verify.welfare import check_welfare


def statuses(report, kind):
    return {check.status for check in report.checks if check.kind == kind}


def test_welfare_falls_around_the_firms_planner(write):
    model = hagrid.load(write(shipped("heterogeneous_firms")))
    report = model.verify(set={"T": 60}, only=["time0", "cost_push"])
    assert statuses(report, "welfare") == statuses(report, "derivatives") == {"ok"}
    assert statuses(report, "grid") == statuses(report, "horizon") == {"warning"}
    assert report.passed


def test_the_shipped_bound_model_passes_everything(write):
    report = hagrid.load(write(shipped("new_keynesian_zlb"))).verify()
    assert {check.status for check in report.checks} == {"ok"}


def test_a_feasible_path_that_is_not_optimal_fails(solutions):
    solved = solutions(shipped("heterogeneous_firms"))
    scenario = scenario_of(solved)
    optimum = scenario.solve(60)
    # Staying in the steady state is feasible, and is optimal only for a planner with old promises.
    idle = replace(optimum, deviations=optimum.equations.given)
    assert check_welfare(optimum, "time0").status == "ok"
    assert check_welfare(idle, "idle").status == "failed"


def test_a_minimum_fails_with_status_3(run, write):
    text = NEW_KEYNESIAN.replace("objective -", "objective ") + "path p(policy = optimal, commitment = time0); end;"
    done = run("verify", write(text), "--json")
    assert (done.status, done.json["passed"], done.json["error"]["code"]) == (3, False, "not-verified")


def test_a_wrong_derivative_is_caught(solutions, monkeypatch):
    linear = solutions(BROCK_MIRMAN).linear("")
    assert check_derivatives(linear, "").status == "ok"
    right = Economy.slopes
    monkeypatch.setattr(Economy, "slopes", lambda *at: [1.001 * right(*at)[0], *right(*at)[1:]])
    check = check_derivatives(linear, "")
    assert check.status == "failed"
    assert check.value == pytest.approx(2e-4, abs=2e-4)


def test_a_dynare_planner_may_minimise_a_loss(write):
    text = """var pi x; varexo u; model; pi = 0.99*pi(+1) + 0.1*x + u; end; shocks; var u = 1; end;
        planner_objective pi^2 + x^2; ramsey_model(planner_discount = 0.99, instruments = (x));
        stoch_simul(order = 1);"""
    assert statuses(hagrid.load(write(text, "loss.mod")).verify(), "welfare") == {"ok"}
