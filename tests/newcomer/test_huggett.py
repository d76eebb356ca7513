"""Huggett's economy with a tax on positive wealth, as a new user would write it, and get it wrong."""

import numpy as np
import pytest
from examples import codes

from hagrid.agents.households.block import StationaryHouseholds

HUGGETT = """
parameters beta = 0.96, gamma = 2, limit = 1, tau = 0.01, B = 0, top = 12, n = 40;
var r T C;
varexo Y;
agents households;
    markov e = chain(values = [0.5, 1.5], transition = [[0.8, 0.2], [0.2, 0.8]]);
    state a = log_grid(-limit, top, n);
    var c;
    model;
        c + a = (1 + r(-1))*a(-1) - tau*max(a(-1), 0) + Y*e + T;
        c^(-gamma) = beta*(1 + r - tau*(a > 0))*c(+1)^(-gamma) _|_ a >= -limit;
    end;
end;
model;
    [name = 'bonds'] SUM(a) = B;
    T = tau*SUM(max(a(-1), 0)) - r(-1)*B;
    C = SUM(c);
end;
initval; Y = 1; end;
"""
# The same tax on all wealth, debts included.
FLAT = HUGGETT.replace("max(a(-1), 0)", "a(-1)").replace("*(a > 0)", "")


def guessing(text, guesses):
    return text.replace("Y = 1;", f"Y = 1; {guesses}")


@pytest.fixture
def evaluations(monkeypatch):
    """Each steady state of the households that is attempted."""
    made, make = [], StationaryHouseholds.__init__
    monkeypatch.setattr(StationaryHouseholds, "__init__", lambda *arguments: made.append(make(*arguments)))
    return made


def by_value_iteration(r, transfer):
    """Mean wealth and tax revenue, from choices on a fine grid: no first-order condition, and no interpolation."""
    a, chain, income = np.linspace(-1, 5, 361), np.array([[0.8, 0.2], [0.2, 0.8]]), np.array([[0.5], [1.5]])
    tax = 0.01 * np.maximum(a, 0)
    utility = -1 / np.maximum(((1 + r) * a - tax + income + transfer)[..., None] - a, 1e-9)
    value, rows = np.zeros((2, len(a))), np.arange(2)[:, None]
    for _ in range(20):
        choice = np.argmax(utility + 0.96 * (chain @ value)[:, None], axis=2)
        flow = np.take_along_axis(utility, choice[..., None], axis=2)[..., 0]
        for _ in range(30):
            value = flow + 0.96 * (chain @ value)[rows, choice]
    mass = np.full(value.shape, 1 / value.size)
    for _ in range(400):
        mass = chain.T @ np.array([np.bincount(to, each, len(a)) for to, each in zip(choice, mass)])
    return np.sum(mass * a), np.sum(mass * tax)


def test_with_no_guess_it_agrees_with_value_iteration_and_walras(solve):
    result = solve(HUGGETT + "path recession(periods = 60); Y = 1 - 0.01*0.5^t; end;", n=120)
    steady, paths = result.steady_state, result["recession"].paths
    wealth, revenue = by_value_iteration(steady["r"], steady["T"])
    assert wealth == pytest.approx(0, abs=0.01)
    assert revenue == pytest.approx(steady["T"], rel=0.02)
    assert paths["C"] == pytest.approx(paths["Y"], abs=1e-9)
    assert not codes(result)


@pytest.mark.parametrize("guesses", ["", "r = 0.06;", "r = 4; C = 1000; T = 100;", "r = -0.5;"])
def test_from_careless_guesses_a_flat_tax_only_raises_the_rate(solve, evaluations, guesses):
    taxed = solve(guessing(FLAT, guesses), B=1).steady_state
    assert len(evaluations) < 80
    untaxed = solve(guessing(FLAT, "r = 0; T = 0;"), B=1, tau=0).steady_state
    assert taxed["r"] == pytest.approx(untaxed["r"] + 0.01, abs=1e-9)


def test_the_rate_is_the_same_in_dollars(solve):
    text = FLAT.replace("top, n)", "top, n, shift = limit/4)")
    dollars = solve(text, Y=5e4, limit=5e4, B=5e4, top=12 * 5e4).steady_state
    assert dollars["r"] == pytest.approx(solve(text, B=1).steady_state["r"], abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("initval; Y = 1; end;", "", "if Y is a level"),
        ("B = 0", "B = -2", "'bonds'"),
        ("SUM(a) = B", "SUM(a) = 30", "at the top of the grid, a = 12"),
    ],
)
def test_an_impossible_economy_fails_soon_and_says_why(failure, evaluations, old, new, words):
    error = failure(FLAT.replace(old, new))
    assert error.code == "no-steady-state"
    assert words in f"{error.message} {error.remedy}"
    assert "That is at r = " in error.message
    assert len(evaluations) < 200


def test_a_household_with_no_debt_is_not_told_that_it_borrows_too_much(failure):
    text = FLAT.replace("SUM(a) = B", "r = 0").replace("- r(-1)*B", "- 0.6")
    error = failure(text, limit=0)
    assert "income after taxes is too low" in error.remedy
