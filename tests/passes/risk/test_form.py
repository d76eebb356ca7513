"""If log T is normal, E T = exp(E log T + V). A payoff is the random part of log T, and V its entropy."""

import pytest
from symbolic import assert_equations, assert_formula, derived, refusal

ECONOMY = """
parameters beta = 0.9, gamma = 2, sigma = 0.1; var g y; varexo e;
model; g = sigma*e; {} end;
shocks; var e = 1; end;
moments m(method = risk_adjusted);
"""


def form(equations, more=""):
    return derived(ECONOMY.format(equations) + more).policies[0].risk


def test_the_risk_free_rate_has_a_precautionary_term():
    risk = form("1 = beta*exp(y - gamma*g(+1));")
    assert_equations(risk.equations, "g = sigma*e", "0 = log(beta) + y - gamma*g(+1) + entropy.1")
    (payoff,) = risk.payoffs
    assert_formula(payoff, "-gamma*g")


def test_a_linear_equation_has_no_entropy():
    risk = form("y = beta*y(+1) + g;")
    assert_equations(risk.equations, "g = sigma*e", "y = beta*y(+1) + g")
    assert not risk.payoffs


def test_a_price_dividend_ratio_has_an_entropy_for_the_dividend_and_one_for_the_resale():
    risk = form("exp(y) = beta*exp((1 - gamma)*g(+1))*(1 + exp(y(+1)));")
    (dividend, (first, _)), (resale, (second, _)) = sorted(risk.payoffs.items(), key=lambda x: len(x[0].free_symbols))
    assert_formula(dividend, "(1 - gamma)*g")
    assert_formula(resale, "(1 - gamma)*g + y")
    wanted = f"exp(y) = beta*exp((1 - gamma)*g(+1))*(exp({first.ref}) + exp(y(+1) + {second.ref}))"
    assert_equations(risk.equations[1:], wanted)


def test_a_certainty_equivalent_is_kept_in_logarithms():
    risk = form("y = log(EXPECT(exp((1 - gamma)*g(+1))))/(1 - gamma);")
    assert risk.variables == ("g", "y", "forecast.1")
    assert_equations(risk.equations[1:], "y = forecast.1/(1 - gamma)", "0 = (1 - gamma)*g(+1) + entropy.1 - forecast.1")


def test_a_lead_of_two_periods_is_priced_by_iterated_expectations():
    risk = form("exp(y) = exp(g(+2));")
    assert_equations(risk.equations[1:], "0 = forecast.1(+1) + entropy.1 - y", "0 = g(+1) + entropy.2 - forecast.1")
    later, sooner = risk.payoffs
    assert_formula(later, "forecast.1")
    assert_formula(sooner, "g")


def test_stochastic_volatility_is_an_exposure_with_a_variable_for_its_size():
    risk = form("y = y(-1)/2 + exp(g(-1))*e;")
    assert_equations(risk.equations[1:], "y = y(-1)/2 + exp(g(-1))*e + noise.1", "exposure.1 = exp(g)")
    assert [str(part.ref) for part in risk.noises[0]] == ["noise.1", "exposure.1", "e"]


def test_a_poisson_intensity_is_dated_when_it_is_known():
    risk = form("y = j;", "varexo j; shocks; var j; poisson exp(g(-1)); end;")
    assert_equations(risk.equations[2:], f"{risk.arrivals['j'].ref} = exp(g)")


def test_a_strip_has_the_mean_and_the_payoff_of_each_factor():
    risk = form("y = g;", "strips s(discount_factor = beta*exp(-gamma*g(+1)), growth_factor = exp(y(+1)));")
    assert_equations(risk.equations[2:], "mean.1 = log(beta) - gamma*g(+1)", "mean.2 = y(+1)")
    (_, discounting), (_, growth) = risk.claims["s"]
    assert_formula(discounting, "-gamma*g")
    assert_formula(growth, "y")


def test_only_a_policy_that_an_experiment_needs_is_given_a_form():
    first, second = derived(ECONOMY.format("") + "policy p; y = g; end; policy q; y = max(g(+1), 0); end;").policies
    assert first.risk and not second.risk


@pytest.mark.parametrize(
    ("equation", "words"),
    [("0 = exp(g(+1))*(y(+1) - 1);", "one product to 0"), ("y = exp(g(+1))*e(+1);", "has mean 0")],
)
def test_a_product_with_no_logarithm_is_refused(equation, words):
    error = refusal(ECONOMY.format(equation))
    assert error.code == "no-log-form" and words in error.message
