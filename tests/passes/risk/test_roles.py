import pytest
from symbolic import checked, derived, expression

from hagrid.model.notation import as_text
from hagrid.passes.risk import roles

ECONOMY = """
parameters beta = 0.9, rho = 0.5, mu = 0.1;
var eps z g G M R r forecast pi;
varexo e level unused;
model;
    eps = 2*e;
    z = rho*z(-1) + eps;
    g = mu + z;
    G = exp(g);
    M = beta*G^(-2);
    1 = M(+1)*R;
    1 = M(+1)*(1 + r(+1));
    forecast = beta*pi(+1);
    pi = pi(-1)/2 + level;
end;
initval; level = 1; end;
shocks; var e = 1; var level = 1; end;
"""


def test_a_shock_is_centred_if_it_is_random_and_rests_at_zero():
    model = checked(ECONOMY)
    assert roles.random_names(model) == {"e", "level"}
    assert roles.centred_shocks(model, model.equations) == {"e", "eps"}


def test_a_scripts_shocks_are_read_from_its_instructions():
    model = derived(ECONOMY + "steady;")
    assert roles.random_names(model) == {"e", "level"}
    assert roles.centred_shocks(model, model.equations) == {"e", "eps"}


def test_a_process_is_centred_if_it_has_no_constant():
    assert roles.centred_names(checked(ECONOMY).equations, {"e"}) == {"e", "eps", "z"}


@pytest.mark.parametrize(
    ("formula", "is_zero"),
    [("a*e", True), ("x*e + e(-1)", True), ("e + a", False), ("exp(e)", False), ("STEADY_STATE(x)", False)],
)
def test_which_formulas_vanish_with_the_shock(formula, is_zero):
    assert roles.is_centred(expression(formula), {"e"}) == is_zero


def test_a_forecast_is_a_variable_defined_by_a_lead():
    assert roles.forecast_names(checked(ECONOMY).equations) == {"forecast"}


def test_leads_that_multiply_each_other_are_lognormal():
    assert set(map(as_text, roles.lognormal_factors(checked(ECONOMY).equations))) == {"M(+1)", "1 + r(+1)"}


def test_gross_rates_are_levels_and_net_rates_are_not():
    equations = checked(ECONOMY).equations
    assert roles.logged_names(equations, roles.lognormal_factors(equations), {"e", "eps", "z"}) == {"G", "M", "R"}
