"""Planners over households in continuous time."""

import numpy as np
import pytest
from examples import deviation, scenario_of, shipped

import hagrid
from hagrid import progress
from hagrid.verify.welfare import check_welfare

SMALL = {"n_a": 12, "dt": 1, "T": 60}
TARGET = """parameters rho = 0.1, n = 50, speed = 4, risk = 0.7; time continuous(step = 0.5); var s A C;
policy p; ramsey(instruments = (s), discount_rate = rho); objective -(A - 0.2)^2 - C^2 - s^2; end;
initval; s = 0; A = 0; C = 0; end;
path start(commitment = time0, periods = 50); end;
"""
QUADRATIC = """agents h;
    markov y = chain(values = [-risk, risk], rates = [[-speed, speed], [speed, -speed]]);
    state a = linear_grid(-1.2, 1.2, n);
    var c;
    value V = maximize(s*a - a^2/2 - c^2/2, controls = (c), discount_rate = rho);
    model; DOT(a) = y - c; end;
end;
model; A = SUM(a); C = SUM(c); end;
"""


def test_verify_confirms_the_plan_and_says_that_wealth_is_not_converged(write):
    report = hagrid.load(write(shipped("nuno_thomas"))).verify(set=SMALL | {"n_a": 20}, only="time0")
    welfare = [check for check in report.checks if check.kind == "welfare"]
    assert report.passed and [check.status for check in welfare] == ["ok", "ok"]
    assert max(check.value for check in welfare) < 1e-2
    grid = next(check for check in report.checks if check.kind == "grid")
    assert grid.status == "warning" and "(A)" in grid.detail


def test_verify_fails_a_plan_that_is_made_for_another_cost_of_inflation(solutions):
    # The planner's cost is psi + error while it plans, and psi when the plan is judged.
    text = shipped("nuno_thomas").replace("SUM(log(c)) - psi/2", "SUM(log(c)) - (psi + error)/2")
    solver = solutions(f"parameters error = 0; {text}", **SMALL, error=0.2)
    path = scenario_of(solver).solve(60)
    assert check_welfare(path, "").status == "ok"
    path.equations.linear.steady.values["error"] = np.float64(0)
    assert check_welfare(path, "").status == "failed"


def test_with_identical_households_the_planner_is_the_representative_one(solve):
    # All sit at the borrowing limit, and choose their hours. The tax funds a good that is paid for over time.
    common = """parameters rho = 0.05; time continuous(step = 0.5); var tau G C N; varexo z;
        policy p; ramsey(instruments = (tau), discount_rate = rho); objective {} + 0.3*log(G); end;
        initval; tau = 0.2; G = 0.2; end;
        path start(commitment = time0, periods = 60); G(-1) = 0.1; end;
        path shock(commitment = timeless, periods = 60); z = 0.02*0.8^t; end;
        model; DOT(G) = 0.5*(tau*(1 + z)*N - G); """
    many = """C = SUM(c); N = SUM(n); end;
        agents h; state a = linear_grid(0, 1, 10); var c n;
            value V = maximize(crra(c, 2) - n^2/2, controls = (c, n), discount_rate = rho);
            model; DOT(a) = -0.9*a + (1 - tau)*(1 + z)*n - c; end;
        end;"""
    one = "C = (1 - tau)*(1 + z)*N; N = (1 - tau)*(1 + z)/C^2; end;"
    first = solve(common.format("SUM(crra(c, 2) - n^2/2)") + many)
    second = solve(common.format("crra(C, 2) - N^2/2") + one)
    for name in ("start", "shock"):
        assert np.ptp(second[name].paths["tau"]) > 1e-4
        assert first[name].paths["tau"] == pytest.approx(second[name].paths["tau"], abs=1e-8)


def test_savers_who_aggregate_tend_to_the_representative_planner(solve):
    # V = -k a^2/2 + (q + a term in y with mean 0) a, and c = -V_a. The multiplier of q carries the promises.
    one = """var q; parameters k = (sqrt(rho^2 + 4) - rho)/2;
        model; DOT(A) = -C; C = k*A - q; DOT(q, discount_rate = rho) = k*q - s; end;"""
    exact = solve(TARGET + one)["start"]
    gaps = [np.abs(solve(TARGET + QUADRATIC, n=n)["start"].paths["s"] - exact.paths["s"]).max() for n in (50, 200)]
    assert gaps[1] < gaps[0] and gaps[1] < 1e-4 * np.abs(deviation(exact, "s")).max()


def test_a_steady_optimum_on_a_kink_of_the_scheme_is_named(failure):
    assert "on a kink" in failure(TARGET + QUADRATIC, speed=0.5, risk=0.3).message


def test_a_path_on_a_kink_of_the_scheme_is_found_and_is_a_maximum(solutions):
    solver = solutions(TARGET + QUADRATIC, n=35, speed=0.7, risk=0.3)
    path = scenario_of(solver).solve(20)
    assert [notice.code for notice in path.notices] == ["kink"]
    assert check_welfare(path, "").status == "ok"


def test_pareto_weights_and_types_give_the_limit_of_the_time0_plan(solve):
    # The sum of the value's multipliers is then not neutral. The first type discounts as the planner does.
    result = solve("""
        parameters rho = 0.2; time continuous(step = 1); var tau A;
        agents h;
            permanent b = types(values = [1, 1.3], weights = [0.5, 0.5]);
            markov y = chain(values = [0.5, 1.5], rates = [[-0.5, 0.5], [0.5, -0.5]]);
            state a = linear_grid(0, 6, 20); var c;
            value V = maximize(log(c), controls = (c), discount_rate = b*rho);
            model; DOT(a) = 0.1*a + (1 - tau)*y + tau - 0.3*tau^2 - c; end;
        end;
        model; A = SUM(a); end;
        policy p; ramsey(instruments = (tau), discount_rate = rho); objective SUM(b^2*crra(c, 3)); end;
        initval; tau = 0.2; end;
        path start(commitment = time0, periods = 150); end;""")
    gaps = deviation(result["start"], "tau")
    assert abs(gaps[0]) > 1e-4 and abs(gaps[80]) < 1e-9


def test_the_value_is_no_objective(failure):
    error = failure(shipped("nuno_thomas").replace("SUM(log(c)) - psi/2*infl^2", "SUM(V)"), **SMALL)
    assert "counts the value" in error.message


def test_a_plan_far_from_the_steady_state_is_found_and_is_a_maximum(solutions):
    # Inflation is cheap, so the planner starts with over 15% of it, and the bond loses a third of its price.
    solver = solutions(shipped("nuno_thomas"), n_a=30, dt=1, T=40, psi=1)
    steps: list[str] = []
    with progress.listening(steps.append):
        path = scenario_of(solver).solve(40)
    assert path.table[0, 0] > 0.15 and not any("continuation" in step for step in steps)
    assert check_welfare(path, "").status == "ok"
