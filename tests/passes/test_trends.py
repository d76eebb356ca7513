"""`trend.A` is the logarithm of today's level of the trend A, which must cancel from a balanced equation."""

import pytest
from symbolic import assert_equations, assert_formula, derived, refusal

GROWING = "varexo g; trend_var(growth_factor = g) A; var(deflator = A) k; var y; model; k = A; y = {}; end;"


@pytest.mark.parametrize(
    ("written", "stationary"),
    [
        ("k", "k*exp(trend.A)"),
        ("k(+1)/k", "g(+1)*k(+1)/k"),
        ("k(-1)/k", "k(-1)/(g*k)"),
        ("A(+2)/A", "g(+1)*g(+2)"),
        ("A(-2)/A", "1/(g*g(-1))"),
    ],
)
def test_growth_between_two_dates_is_what_remains_of_a_trend(written, stationary):
    assert_formula(derived(GROWING.format(written)).equations[1].right, stationary)


def test_a_trend_in_logarithms_adds():
    model = derived("""
        varexo g; log_trend_var(log_growth_factor = g) A; var(log_deflator = A) k; var y;
        model; k = k(-1)/2 + A/2; y = k(+1) - k; end;""")
    assert_equations(model.equations, "k = (k(-1) - g)/2", "y = k(+1) - k + g(+1)")


def test_a_deflator_may_combine_trends():
    model = derived("""
        parameters g n alpha; trend_var(growth_factor = g) A; trend_var(growth_factor = n) N;
        var(deflator = A^alpha*N) k; var y; model; k = A^alpha*N; y = k(+1)/k; end;""")
    assert_formula(model.equations[1].right, "g^alpha*n*k(+1)/k")


def test_an_old_forecast_cannot_be_deflated():
    error = refusal(GROWING.format("EXPECTATION(-1)(k)/k"))
    assert error.code == "unsupported" and "lagged expectations" in error.message
