"""The numba back end against the NumPy one, which is the reference."""

import pickle
import sys

import numpy as np
import pytest
from examples import deviation, shipped

import hagrid
from hagrid.solve.agents.households.step import Stepper

pytest.importorskip("numba")

KS, HOURS = shipped("krusell_smith"), shipped("hank_one_asset")
SMALL = {"n_a": 50, "T": 60}
EULER = "c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis) _|_ a >= 0;"
# Marginal utility that cannot be inverted takes Newton's method, here with the equation's sides swapped.
SWAPPED = "beta*(1 + r(+1))*(c(+1)^-1.3 + exp(-c(+1))) = c^-1.3 + exp(-c);"
FUNCTIONS = "w*e + 0.01*(max(e, 1) - min(e, 1) + abs(e - 1) + (e > 1) + (e >= 2)*log(e) + erf(e) + sqrt(e) + tanh(e));"
CASES = {
    "the endogenous grid": (KS, SMALL | {"eis": 0.7}),
    "hours": (HOURS, SMALL),
    "two assets": (shipped("hank_two_asset"), {"n_a": 20, "n_b": 15, "T": 60}),
    "a moving limit": (shipped("credit_crunch"), SMALL),
    "a moving chain, and a planner": (shipped("unemployment_insurance"), SMALL | {"n_y": 3}),
    "Newton's method on one state": (KS.replace(EULER, SWAPPED), SMALL),
    "Newton's method on a state and hours": (
        HOURS.replace("c^(-1/eis) = beta", "c^(-1/eis) + exp(-9*c) = beta"),
        SMALL,
    ),
    "every kind of function": (KS.replace("w*e;", FUNCTIONS).replace("delta", "range"), SMALL),
}


@pytest.mark.parametrize(("text", "settings"), CASES.values(), ids=CASES)
def test_the_back_ends_agree(write, monkeypatch, text, settings):
    periods, solve = [0], Stepper.solve

    def counted(*arguments):
        periods[-1] += 1
        return solve(*arguments)

    monkeypatch.setattr(Stepper, "solve", counted)
    expected = hagrid.load(write(text)).solve(set=settings)
    periods.append(0)
    found = hagrid.load(write(text), backend="numba").solve(set=settings)
    assert periods[1] < periods[0] / 4, "the compiled loops left most periods to NumPy"
    assert found.parameters | found.steady_state == pytest.approx(
        expected.parameters | expected.steady_state, 1e-7, 1e-9
    )
    for name, experiment in expected.items():
        for series in experiment.paths:
            path = deviation(experiment, series)
            assert deviation(found[name], series) == pytest.approx(path, abs=1e-6 * np.abs(path).max() + 1e-9), series


def test_a_fault_is_explained_as_under_numpy(write):
    file, messages = write(KS.replace("0.10*0.8^t", "1.5*(t == 2)")), []
    for backend in ("numpy", "numba"):
        with pytest.raises(hagrid.SolveError) as caught:
            hagrid.load(file, backend=backend).solve(set={"n_a": 20, "n_e": 2, "T": 12}, only="nonlinear")
        messages.append((caught.value.code, caught.value.message.splitlines()[0]))
    assert messages[0] == messages[1]


def test_another_process_gets_the_same_back_end(write):
    restored = pickle.loads(pickle.dumps(hagrid.load(write(KS), backend="numba", cache=False)))
    assert all(block.loops for policy in restored._program.policies.values() for block in policy.system.agents)


def test_a_missing_numba_is_named(write, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    done = run("solve", write(KS), "--backend", "numba", "--json")
    assert (done.status, done.json["error"]["code"]) == (2, "bad-option")
    assert "extra numba" in done.err
