from itertools import permutations

import pytest
from symbolic import assert_equations, assert_formula, derived, refusal

BLOCK = """
parameters beta, limit, top; var A; varexo q; model; A = SUM(a); end;
agents h; state a = linear_grid(0, 9, 9); {} model; {} end; end;
"""
BUDGET = "c + a = a(-1) + 1;"


def households(declarations, equations):
    return derived(BLOCK.format(declarations, equations)).households[0]


@pytest.mark.parametrize("equations", list(permutations([BUDGET, "1/c = beta/c(+1);", "n = 1/c;"])))
def test_the_euler_equation_chooses_the_asset_wherever_it_stands(equations):
    block = households("var c n;", " ".join(equations))
    assert_equations(block.equations[:1], "1/h.c = beta*h.expected.1")
    assert (block.states[0].floor, block.states[0].ceiling) == (None, None)


def test_bounds_on_a_state_become_its_floor_and_ceiling():
    block = households("var c;", BUDGET + "1/c = beta/c(+1) _|_ -limit <= q*a <= top;")
    assert_formula(block.states[0].floor, "-limit/q")
    assert_formula(block.states[0].ceiling, "top/q")
    assert_equations(block.equations, "1/h.c = beta*h.expected.1", "h.c + h.a = h.a(-1) + 1")


def test_a_limit_may_be_written_with_its_multiplier():
    block = households("var c mu;", BUDGET + "1/c = beta/c(+1) + mu; a = -limit _|_ mu >= 0;")
    assert_formula(block.states[0].floor, "-limit")
    assert_equations(block.equations[:1], "h.mu = 0")


def test_a_bound_that_holds_another_choice_is_a_kink():
    block = households("var c;", BUDGET + "1/c = beta/c(+1) _|_ a >= c - limit;")
    assert block.states[0].floor is None
    assert_equations(block.equations[:1], "min(h.a - h.c + limit, 1/h.c - beta*h.expected.1) = 0")


def test_each_of_two_assets_gets_the_condition_that_bounds_it():
    block = households(
        "state b = linear_grid(0, 9, 9); var c;",
        "1/c = q/c(+1) _|_ b >= top; c + a + b = a(-1) + b(-1) + 1; 1/c = beta/c(+1) _|_ a >= limit;",
    )
    assert_equations(block.equations[:2], "1/h.c = beta*h.expected.1", "1/h.c = q*h.expected.1")
    assert_formula(block.states[0].floor, "limit")
    assert_formula(block.states[1].floor, "top")


def test_a_bound_on_the_only_equation_for_a_variable_is_refused():
    error = refusal(BLOCK.format("var c;", "c + a = a(-1) + 1 _|_ a >= 0; a = beta*a(+1);"))
    assert error.code == "undetermined-variable" and "first-order condition" in error.remedy
