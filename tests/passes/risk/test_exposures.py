import pytest
from symbolic import assert_formula, expression

from hagrid.passes.risk.exposures import Exposures
from hagrid.passes.risk.terms import NoForm


def exposures():
    """e is a shock, and z a forecast of x."""
    return Exposures(shocks={"e"}, centred={"e"}, forecasts={"z"}, random={"e"})


@pytest.mark.parametrize(
    ("setting", "formula", "marked", "size", "source"),
    [
        ("sum", "x + a*y(-1)^0.5*e", "x + a*(y(-1)^0.5*e + noise.1)", "y^0.5", "e"),
        ("sum", "y(-1)^0.5*(x - z(-1))", "y(-1)^0.5*(x - z(-1)) + noise.1", "y^0.5", "x - z(-1)"),
        ("sum", "x*(y(-1) - a)", "x*(y(-1) - a) + noise.1", "y - a", "x"),
        ("sum", "exp(y(-1)^2*x)", "exp(y(-1)^2*x + noise.1)", "y^2", "x"),
        ("factors", "y(-1)*e", "y(-1)*e + noise.1", "y", "e"),
    ],
    ids=["volatility", "forecast error", "holding", "exponent", "shock among factors"],
)
def test_a_surprise_whose_size_was_set_a_period_before_gets_a_noise(setting, formula, marked, size, source):
    found = exposures()
    assert_formula(found.within[setting](expression(formula)), marked)
    ((found_size, found_source),) = found.noises
    assert_formula(found_size, size)
    assert_formula(found_source, source)


@pytest.mark.parametrize(
    ("setting", "formula"),
    [
        ("sum", "a*e + x*y"),
        ("sum", "x*y(-1)^a"),
        ("factors", "x*y(-1)"),
        ("sum", "log(x*y(-1))"),
        ("sum", "y(-1)*e(-1)"),
    ],
)
def test_constant_volatilities_and_production_functions_get_none(setting, formula):
    found = exposures()
    assert_formula(found.within[setting](expression(formula)), formula)
    assert not found.noises


def test_each_holding_of_a_portfolio_has_its_own_exposure():
    found = exposures()
    found.within["sum"](expression("(x*x(-1) + y*y(-1))/z"))
    assert set(found.noises) == {(expression("x"), expression("x/z")), (expression("y"), expression("y/z"))}


def test_the_same_product_twice_is_the_same_noise():
    marked = exposures().within["sum"](expression("a*y(-1)*e + exp(y(-1)*e)"))
    assert_formula(marked, "a*(y(-1)*e + noise.1) + exp(y(-1)*e + noise.1)")


@pytest.mark.parametrize(("formula", "words"), [("e^2", "not linear"), ("exp(y)*e", "not known before")])
def test_a_shock_must_enter_linearly_with_a_known_size(formula, words):
    with pytest.raises(NoForm) as caught:
        exposures().within["sum"](expression(formula))
    assert words in caught.value.reason
