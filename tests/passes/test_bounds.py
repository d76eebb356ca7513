import pytest
from symbolic import assert_formula, derived, evaluate

RULE = "parameters lo = 0, hi = 1; var i; varexo wanted cap; model; i = wanted _|_ {}; end;"
RATES = [-1, -0.5, 0, 0.5, 1, 1.5, 2]


@pytest.mark.parametrize(
    ("bound", "solutions"),
    [
        ("i >= lo", {-0.5: 0, 0: 0, 0.5: 0.5, 1.5: 1.5}),
        ("i <= hi", {-0.5: -0.5, 0.5: 0.5, 1: 1, 1.5: 1}),
        ("lo <= i <= hi", {-0.5: 0, 0.5: 0.5, 1.5: 1}),
    ],
)
def test_the_only_root_is_the_rule_clipped_to_its_bounds(bound, solutions):
    (equation,) = derived(RULE.format(bound)).equations
    for wanted, solution in solutions.items():
        roots = [i for i in RATES if evaluate(equation.residual, {"i": i, "wanted": wanted, "lo": 0, "hi": 1}) == 0]
        assert roots == [solution]


def test_a_policy_may_have_a_bound():
    (rule,) = derived("var i; varexo wanted; model; end; policy p; i = wanted _|_ i >= 1; end;").policies
    assert_formula(rule.equations[0].residual, "i - max(wanted, 1)")


def test_the_room_between_two_bounds_is_kept_for_checking_only_if_it_is_constant():
    (room,) = derived(RULE.format("lo <= i <= hi")).ranges
    assert_formula(room.value, "hi - lo")
    assert not derived(RULE.format("lo <= i <= cap")).ranges
