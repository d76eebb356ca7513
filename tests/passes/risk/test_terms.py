import pytest
from symbolic import assert_formula, evaluate, expression

from hagrid.model.notation import as_text
from hagrid.passes.risk.terms import NoForm, exponent, is_positive, logarithm, split


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("x*y(-1) + a", 1),
        ("a*y*(1 + x(+1))", 2),
        ("exp(x(+1))*(1 + y*exp(z(+1)))", 2),
        ("exp(x(+1))*(1 + z(+1))", 1),
        ("(1 + exp(x(+1)))*(y + exp(z(+1)))", 4),
    ],
)
def test_a_bracket_is_multiplied_out_if_it_is_alone_or_adds_exponentials(formula, count):
    terms = split(expression(formula))
    assert len(terms) == count
    assert_formula(sum(term.value for term in terms), formula)
    assert not any("(+1)" in as_text(term.known) for term in terms)


def test_a_bracket_that_is_priced_whole_stays_whole():
    (term,) = split(expression("y*(1 + x(+1))"), whole=[expression("1 + x(+1)")])
    assert_formula(term.known, "y")


@pytest.mark.parametrize(
    ("formula", "loadings"),
    [
        ("b*exp(-a*(x(+1) - x) + y*z(+1))", {"x(+1)": "-a", "z(+1)": "y"}),
        ("x(+1)^(-a)*x^a*(1 + z(+1))", {"log(x(+1))": "-a", "log(1 + z(+1))": "1"}),
        ("x(+1)^a*exp(b*log(x(+1)))", {"log(x(+1))": "a + b"}),
        ("y^x(+1)", {"x(+1)": "log(y)"}),
    ],
)
def test_the_loadings_of_a_terms_logarithm(formula, loadings):
    found = exponent(expression(formula))
    assert set(found) == set(map(expression, loadings))
    for lead, loading in loadings.items():
        assert_formula(found[expression(lead)], loading)


@pytest.mark.parametrize(
    "formula", ["exp(x(+1)^2)", "exp(x(+1)*y(+1))", "max(x(+1), 0)", "y(+1)^x(+1)", "1 + abs(x(+1))"]
)
def test_what_is_not_lognormal_has_no_loadings(formula):
    with pytest.raises(NoForm):
        exponent(expression(formula))


@pytest.mark.parametrize(
    ("formula", "positive"), [("exp(x)", True), ("x^a", True), ("x^0.5", True), ("1/x", False), ("x", False)]
)
def test_which_factors_are_positive_wherever_they_are_defined(formula, positive):
    assert is_positive(expression(formula)) == positive


def test_a_logarithm_is_taken_without_overflow():
    undone = logarithm(expression("b*exp(x)*y^a/z"))
    assert_formula(undone, "log(b) + x + a*log(y) - log(z)")
    assert evaluate(undone, {"b": 1.0, "x": 1000.0, "y": 1.0, "a": 5.0, "z": 1.0}) == 1000
