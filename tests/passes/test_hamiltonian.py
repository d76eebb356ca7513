import numpy as np
import pytest
from symbolic import assert_formula, checked, evaluate, refusal

from hagrid.model.algebra import atom
from hagrid.passes.hamiltonian import Hamiltonian

PROBLEM = """
parameters gamma = 2, phi = 1, most = 1; time continuous(step = 1); var A; varexo r w; model; A = SUM(a); end;
agents h;
    state a = linear_grid(0, 9, 9); var {variables};
    value V = maximize({utility}, controls = ({controls}), discount_rate = 0.1);
    model; {equations} end;
end;
"""
SAVER = {"variables": "c", "controls": "c", "utility": "crra(c, gamma)", "equations": "c + DOT(a) = r*a + w;"}
WORKER = {
    "variables": "c n income",
    "controls": "c, n",
    "utility": "log(c) - n^(1 + phi)/(1 + phi)",
    "equations": "DOT(a) = income - c; income = r*a + w*n;",
}
# The slope of the value function.
P = atom("aggregate", "p")


def hamiltonian(parts):
    (agents,) = checked(PROBLEM.format(**parts)).diffusions
    return Hamiltonian(agents.problem, agents.drift, agents.state)


def best(parts):
    """The conditions that are left for Newton's method, and each control's formula."""
    problem = hamiltonian(parts)
    conditions, formulas = problem.best(P, {x: x for x in problem.controls})
    return list(conditions.values()), list(formulas.values())


def test_marginal_utility_equals_the_marginal_value_of_wealth():
    conditions, (consumption,) = best(SAVER)
    assert not conditions
    assert_formula(consumption, "p^(-1/gamma)")
    assert_formula(hamiltonian(SAVER).implied_price, "h.c^(-gamma)")


def test_the_drift_is_solved_for_and_written_in_the_controls():
    assert_formula(hamiltonian(SAVER).drift, "r*h.a + w - h.c")
    assert_formula(hamiltonian(WORKER).drift, "r*h.a + w*h.n - h.c")


def test_labour_supply_has_the_frisch_elasticity():
    conditions, (consumption, hours) = best(WORKER)
    assert not conditions
    assert_formula(consumption, "1/p")
    assert_formula(hours, "(w*p)^(1/phi)")


@pytest.mark.parametrize(("wage", "hours"), [(0.2, 0.5), (0.7, 0.7), (3, 1)])
def test_a_limit_clips_the_control(wage, hours):
    (condition,), _ = best(WORKER | {"equations": WORKER["equations"] + "0.5 <= n <= most;"})
    values = {"p": 1.0, "w": wage, "phi": 1.0, "most": 1.0}
    assert [n for n in (0.2, 0.5, 0.7, 1, 3) if evaluate(condition, values | {"h.n": n}) == 0] == [hours]


def test_a_condition_with_no_closed_form_is_left_to_newton():
    (condition,), _ = best(SAVER | {"utility": "log(c) - exp(-c)"})
    assert_formula(condition, "p - 1/h.c - exp(-h.c)")


def test_the_hessian_leaves_out_a_control_on_its_limit():
    entries = hamiltonian(WORKER | {"equations": "DOT(a) = income - c; income = (w - c)*n; n <= most;"}).hessian(P)

    def at(hours):
        values = {"h.c": 2.0, "h.n": hours, "p": 3.0, "phi": 2.0, "most": 1.0}
        return np.reshape([evaluate(entry, values) for entry in entries], (2, 2))

    assert at(0.5) == pytest.approx(np.array([[-1 / 4, -3], [-3, -1]]))
    assert at(1.0) == pytest.approx(np.array([[-1 / 4, 0], [0, 0]]))


def test_what_stands_under_a_logarithm_or_a_negative_power_must_stay_positive():
    (base,) = hamiltonian(SAVER | {"utility": "-1/(c - w) - c^2 + log(1 + a)"}).domain
    assert_formula(base, "h.c - w")


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"utility": "c"}, "bad-problem", "linear in c"),
        ({"utility": "log(min(c, 1))"}, "unsupported", "kink"),
        ({"equations": "DOT(a) = w - c; c >= 0.1;"}, "bad-problem", "free of limits"),
        ({"equations": "DOT(a) = w - c; c <= w;"}, "bad-bound", "not a limit"),
        ({"equations": "DOT(a) = w - c; c = w;"}, "too-many-equations", "2 equations"),
        ({"equations": "DOT(a) + exp(DOT(a)) = w - c;"}, "bad-problem", "cannot be solved"),
    ],
)
def test_a_problem_without_a_first_order_condition_is_refused(change, code, words):
    error = refusal(PROBLEM.format(**SAVER | change))
    assert error.code == code and words in error.message
