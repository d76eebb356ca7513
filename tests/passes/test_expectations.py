import numpy as np
import pytest
from symbolic import assert_formula, derived, evaluate, refusal

from hagrid.model.notation import as_text
from hagrid.runtime.records import NESTED

SAVERS = """
parameters beta, gamma; var total; varexo r;
agents h;
    markov e = chain(values = [1, 2], transition = [[0.5, 0.5], [0.5, 0.5]]);
    state a = linear_grid(0, 9, 9);
    var c v;
    model; a = a(-1) + e - c; c = 1; v = {}; end;
end;
model; total = SUM({}); end;
"""


def separated(formula):
    """The right side of v's equation, and what each expectation in it is the mean of."""
    (block,) = derived(SAVERS.format(formula, "v")).households
    return next(each.right for each in block.equations if as_text(each.left) == "h.v"), block.carried


def test_the_euler_equation_takes_the_mean_of_marginal_utility():
    right, carried = separated("beta*(1 + r)*c(+1)^(-gamma)")
    assert_formula(right, "beta*(1 + r)*h.expected.1")
    assert_formula(carried["h.expected.1"], "h.c^(-gamma)")


def test_a_return_that_is_not_yet_known_stays_inside_the_mean():
    right, carried = separated("beta*(1 + r(+1))/c(+1)")
    assert_formula(right, "beta*h.expected.1")
    assert_formula(carried["h.expected.1"], "(1 + r)/h.c")


def test_todays_state_is_known_next_period_as_its_lag():
    _, carried = separated("log(c(+1) + a)")
    assert_formula(carried["h.expected.1"], "log(h.c + h.a(-1))")


# Each in the language, and in Python with C and E for next period's c and e.
@pytest.mark.parametrize(
    ("formula", "outcome"),
    [
        ("(c(+1)/c)^(-gamma)", lambda c, C, E: (C / c) ** -1.5),
        ("exp(c - c(+1) + e(+1))", lambda c, C, E: np.exp(c - C + E)),
        ("(c(+1) - c)^3", lambda c, C, E: (C - c) ** 3),
        ("(c + c(+1))*(1 + c*e(+1))", lambda c, C, E: (c + C) * (1 + c * E)),
    ],
)
def test_separated_terms_give_the_mean_over_next_periods_draws(formula, outcome):
    chances = np.array([0.2, 0.5, 0.3])
    tomorrow = {"h.c": np.array([0.5, 1.1, 2.0]), "h.e": np.array([0.3, 1.0, 1.4]), "gamma": 1.5}
    right, carried = separated(formula)
    means = {name: chances @ evaluate(value, tomorrow) for name, value in carried.items()}
    wanted = chances @ outcome(0.8, tomorrow["h.c"], tomorrow["h.e"])
    assert evaluate(right, {"h.c": 0.8, "gamma": 1.5} | means) == pytest.approx(wanted)


def test_a_certainty_equivalent_takes_its_power_after_the_mean():
    right, carried = separated("c + EXPECT(v(+1)^(1 - gamma))^(1/2)")
    assert_formula(right, f"h.c + h.expected.1{NESTED}^(1/2)")
    assert_formula(carried[f"h.expected.1{NESTED}"], "h.v^(1 - gamma)")


def test_a_sum_shares_the_equations_expectation():
    model = derived(SAVERS.format("1/c(+1)", "c/c(+1)"))
    assert_formula(model.equations[0].right, "sum_over_nodes(h.mass*h.c*h.expected.1)")
    assert list(model.households[0].carried) == ["h.expected.1"]


@pytest.mark.parametrize(
    ("formula", "code"),
    [("log(c + c(+1))", "unsupported"), ("c(+2)", "bad-lag"), ("c(-1)", "bad-lag"), ("a(-2)", "bad-lag")],
)
def test_what_is_no_function_of_the_state_is_refused(formula, code):
    assert refusal(SAVERS.format(formula, "v")).code == code
