import pytest
from symbolic import assert_formula, derived, refusal

REPRESENTATIVE = """
parameters habit; var c d n; varexo z; model; c = z; d = z; n = z; end; path p; end;
welfare w(path = p, consumption = {}, utility = {}, discount_factor = 0.9); end;
"""
BUNDLE = """
parameters share = 0.3; time continuous(step = 1); var A; model; A = SUM(a); end; path p; end;
agents h;
    state a = linear_grid(0, 9, 9); var c d bundle;
    value V = maximize(log(bundle), controls = (c, d), discount_rate = 0.1);
    model; bundle = c^share*d^(1 - share); DOT(a) = 1 - c - d; end;
end;
welfare w(path = p, consumption = {}); end;
"""


def utility(text):
    return derived(text).experiments[-1].options["utility"].value


@pytest.mark.parametrize(
    ("consumption", "written", "scaled"),
    [
        ("c", "log(c) + log(d) - n^2", "log(welfare.scale*c) + log(d) - n^2"),
        ("(c, d)", "-1/(c + d) - n", "-1/(welfare.scale*(c + d)) - n"),
        ("c", "log(c + habit*c(-1))", "log(welfare.scale) + log(c + habit*c(-1))"),
        ("c", "c/STEADY_STATE(c)", "welfare.scale*c/STEADY_STATE(c)"),
    ],
)
def test_consumption_is_scaled_at_every_date_and_nothing_else_is(consumption, written, scaled):
    assert_formula(utility(REPRESENTATIVE.format(consumption, written)), scaled)


def test_a_bundle_follows_the_good_that_is_scaled():
    assert_formula(utility(BUNDLE.format("c")), "share*log(welfare.scale*h.c) + (1 - share)*log(h.d)")
    assert_formula(utility(BUNDLE.format("bundle")), "log(welfare.scale*h.bundle)")


@pytest.mark.parametrize("written", ["log(d)", "log(d)/STEADY_STATE(c)"])
def test_utility_that_ignores_consumption_is_refused(written):
    error = refusal(REPRESENTATIVE.format("c", written))
    assert error.code == "bad-option" and "does not depend on c" in error.message
