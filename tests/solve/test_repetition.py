"""New parameters recompute only what depends on them, and give what a cold solve does."""

import numpy as np
import pytest
from examples import BROCK_MIRMAN, shipped

import hagrid
from hagrid.agents.households.block import StationaryHouseholds
from hagrid.errors import SolveError
from hagrid.solve.problem import pose
from hagrid.solve.steady.equations import StaticEquations
from hagrid.solve.steady.search import find_steady_state
from hagrid.solve.steady.strategy import NEARBY, THOROUGH

# Spending responds to capital's deviation, so `phi` moves the dynamics and not the steady state.
ECONOMY = """
parameters alpha = 0.36, beta = 0.95, phi = 0, sd = 0.01, n = 120;
var K r w tax; varexo z;
agents households;
    markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.4, states = 3, mean = 1);
    state a = log_grid(0, 100, n);
    var c;
    model;
        c + a = (1 + r)*a(-1) + w*e - tax;
        1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;
    end;
end;
model;
    r = alpha*exp(z)*K(-1)^(alpha - 1) - 0.08;
    w = (1 - alpha)*exp(z)*K(-1)^alpha;
    K = SUM(a);
    tax = phi*(K(-1) - STEADY_STATE(K));
end;
initval; K = 5; tax = 0; end;
shocks; var z; stderr sd; end;
moments m;
"""


@pytest.fixture
def count(monkeypatch):
    """Counts the calls of a method from now on."""

    def count(owner, name):
        calls, method = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or method(*arguments))
        return calls

    return count


def again(model, changes):
    """A batch's next case, and the stages of both."""
    _, first = model._solve({}, None, None)
    result, second = model._solve(changes, None, None, start=first)
    return result, first, second


@pytest.mark.parametrize("changes", [{"sd": 0.03}, {"phi": 0.05}, {"alpha": 0.35}, {"beta": 0.94}, {"n": 100}])
def test_a_start_changes_no_answer(write, changes):
    model = hagrid.load(write(ECONOMY))
    warm, cold = again(model, changes)[0], model.solve(set=changes)
    assert warm.parameters == cold.parameters
    assert warm.steady_state == pytest.approx(cold.steady_state, rel=1e-9, abs=1e-12)
    assert warm["m"].moments["std"] == pytest.approx(cold["m"].moments["std"], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "same_agents", "same_dynamics"),
    [({"sd": 0.03}, True, True), ({"phi": 0.05}, True, False), ({"beta": 0.94}, False, False)],
)
def test_only_what_depends_on_a_parameter_is_made_again(write, changes, same_agents, same_dynamics):
    _, first, second = again(hagrid.load(write(ECONOMY)), changes)
    assert (second.steady[""].agents[0] is first.steady[""].agents[0]) == same_agents
    assert (second.linear[""].linearisation is first.linear[""].linearisation) == same_dynamics


def test_fitting_a_shocks_size_solves_the_households_no_more_than_one_steady_state_does(solve, count):
    solves = count(StationaryHouseholds, "__init__")
    plain = solve(ECONOMY)
    once = len(solves)
    fitted = solve(ECONOMY + "calibrate; sd : STD(w) = 0.02; end;")
    assert fitted.parameters["sd"] == pytest.approx(0.01 * 0.02 / plain["m"].moments["std"]["w"], rel=1e-6)
    assert len(solves) == 2 * once


def test_a_policy_with_the_same_steady_state_reports_the_very_same_numbers(solve):
    text = ECONOMY.replace("    tax = phi*(K(-1) - STEADY_STATE(K));\n", "").replace("moments m;", "")
    text += "policy none; tax = 0; end; policy lean; tax = 0.05*(K(-1) - STEADY_STATE(K)); end;"
    result = solve(text + "moments m(policy = lean);")
    assert result["m"].steady_state == result.steady_state


def test_a_failure_nearby_costs_about_what_a_success_does(write, count):
    program = hagrid.load(write(BROCK_MIRMAN))._program
    with np.errstate(all="ignore"):
        start = find_steady_state(pose(program, {}))
        evaluations, costs, outcomes = count(StaticEquations, "__call__"), [], []
        for beta, budget in ((0.9, NEARBY), (-1.0, NEARBY), (-1.0, THOROUGH)):
            evaluations.clear()
            outcomes.append(find_steady_state(pose(program, {"beta": np.float64(beta)}), start, budget))
            costs.append(len(evaluations))
    assert outcomes[0].values["k"] == pytest.approx((0.36 * 0.9) ** (1 / 0.64))
    assert all(isinstance(each, SolveError) and each.code == "no-steady-state" for each in outcomes[1:])
    assert costs[1] <= 3 * costs[0] < costs[2] / 100


def test_solving_leaves_a_start_as_it_was(write):
    program = hagrid.load(write(shipped("krusell_smith")))._program
    small = {"n_a": np.float64(40), "n_e": np.float64(3)}
    with np.errstate(all="ignore"):
        start = find_steady_state(pose(program, small))
        values, mass = dict(start.values), start.agents[0].fields["mass"].copy()
        moved = find_steady_state(pose(program, small | {"eis": np.float64(0.9)}), start, NEARBY)
    assert moved.values["beta"] != values["beta"]
    assert start.values == values and np.array_equal(start.agents[0].fields["mass"], mass)
