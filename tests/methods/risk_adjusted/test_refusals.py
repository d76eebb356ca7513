"""What has no answer under method = risk_adjusted, and the Jacobian that its Newton steps use."""

import numpy as np
import pytest
from examples import NEW_KEYNESIAN, ORNSTEIN_UHLENBECK, codes, shipped

import hagrid
from hagrid.methods.risk_adjusted.search import RiskySteadyStateSearch
from hagrid.methods.risk_adjusted.solutions import RiskySolutions


def model(equation, shocks="", rest="moments m(method = risk_adjusted);"):
    return f"""var x r; varexo e j;
    model; x = 0.5*x(-1) + e;
        [name = 'price'] {equation}
    end;
    shocks; var e; stderr 0.1; {shocks} end; {rest}"""


@pytest.mark.parametrize(
    ("equation", "reason"),
    [
        ("r = exp(x(+1)^2);", "an exponent holds x(+1)^2"),
        ("r = exp(x(+1)*r(+1));", "not linear in the leads"),
        ("r = exp(exp(x(+1)));", "not linear in the leads"),
        ("r = max(x(+1), 0);", "max(x(+1), 0) looks ahead"),
        ("r = log(1 + sin(x(+1)));", "sin(x(+1)) looks ahead"),
        ("r = 1 + x(+1) _|_ r >= 0;", "looks ahead"),
        ("r = 1 + EXPECT(tanh(x(+2)));", "looks ahead"),
        ("0 = exp(x(+1))*(r(+1) - 1);", "one product to 0"),
        ("r = exp(x)*e;", "e multiplies exp(x)"),
        ("r = e^2;", "not linear in the shock"),
        ("r = 1 + e(+1)*exp(x(+1));", "has mean 0"),
        ("r = 1 + x(+1)*r(+1);", "is 0 in the steady state"),
    ],
)
def test_an_equation_with_no_form_is_named(failure, equation, reason):
    error = failure(model(equation))
    assert isinstance(error, hagrid.InputError) and (error.code, error.line) == ("no-log-form", 3)
    assert "'price'" in error.message and reason in error.message


def test_other_methods_need_no_form(solve):
    assert solve(model("r = exp(x(+1)^2);", rest="moments m;")).steady_state["r"] == pytest.approx(1)


def test_a_net_rate_taken_as_lognormal_is_reported(solve):
    assert codes(solve(model("r = (0.02 + x(+1))*exp(x(+1))/100 + 1;"))) == {"not-lognormal"}


@pytest.mark.parametrize(
    ("shocks", "rest", "code", "words"),
    [
        ("var j; poisson r;", "irf i;", "bad-shocks", "known a period before"),
        ("var j; poisson -r(-1);", "irf i(method = risk_adjusted);", "bad-shocks", "intensity of j cannot be -"),
        ("var j; poisson 0.1; corr e, j = 0.5;", "irf i;", "bad-shocks", "another line"),
        ("var j; poisson 0.1;", "simulate s;", "unsupported", "as Gaussian"),
        ("var j; poisson 0.1;", "stoch_simul(order = 1);", "unsupported", "Dynare's commands"),
        ("", "calibrate; j : exp(r(+1)) = 3; end; irf i(method = risk_adjusted);", "bad-lag", "leave out its risk"),
        ("", "strips s;", "bad-option", "discount_factor"),
        ("", "strips s(discount_factor = r);", "bad-lag", "no lead"),
        ("", "strips s(discount_factor = exp(x(+2)));", "no-log-form", "one period ahead"),
        ("", "strips s(discount_factor = exp(x(+1)) + exp(r(+1)));", "no-log-form", "one product"),
        ("", "strips s(discount_factor = 0.9, periods = 0.5);", "bad-number", "whole number"),
        ("", "strips s(discount_factor = 0.9, periods = 1e9);", "too-large", "maturities"),
        ("", "strips s(discount_factor = 0.9, method = linear);", "unsupported", "method = linear"),
    ],
)
def test_faults_in_shocks_and_strips(failure, shocks, rest, code, words):
    error = failure(model("r = 1 + x + j;", shocks, rest))
    assert error.code == code and words in error.message


def test_infinite_prices_are_reported(solve):
    result = solve(model("r = x;", rest="strips s(discount_factor = 3, periods = 1000);"))
    assert (
        codes(result) == {"infinite-price"}
        and result.to_dict()["experiments"]["s"]["details"]["total"]["price"] is None
    )


def test_agents_and_planners_are_refused(failure):
    shocks = "shocks; var {}; stderr 1; end; irf i(method = risk_adjusted{});"
    assert "takes no agents" in failure(ORNSTEIN_UHLENBECK + shocks.format("target", "")).message
    assert "takes no planner" in failure(NEW_KEYNESIAN + shocks.format("u", ", policy = optimal")).message


def test_indeterminacy_is_reported(failure):
    text = NEW_KEYNESIAN + "shocks; var u; stderr 0.01; end; irf i(method = risk_adjusted);"
    assert failure(text, phi=0.5).code == "indeterminate"


def test_a_variance_of_zero_under_a_root_is_explained(failure):
    assert "At s2 = 0" in failure(shipped("long_run_risk"), sigma_y=0).message


@pytest.mark.parametrize("name", ["wachter_disaster", "rbc_habits", "long_run_risk_types"])
def test_the_jacobian_matches_differences(solutions, monkeypatch, name):
    found = []
    search = RiskySteadyStateSearch.root

    def recorded(self):
        root = search(self)
        found.append((self._equations, root))
        return root

    monkeypatch.setattr(RiskySteadyStateSearch, "root", recorded)
    RiskySolutions(solutions(shipped(name))).steady_state("")
    ((equations, root),) = found
    direction = np.random.default_rng(0).standard_normal(len(root.x)) * np.maximum(np.abs(root.x), 1e-6)
    trial, step = equations(root.x), 1e-7
    differences = (equations(root.x + step * direction).residual - equations(root.x - step * direction).residual) / 2
    sizes = trial.slopes.magnitude @ np.abs(direction)
    assert (differences / step - trial.slopes.jacobian @ direction) / sizes == pytest.approx(0, abs=1e-4)


def test_a_price_that_risk_makes_infinite_is_suggested_as_the_cause(failure):
    text = """var g pd; varexo e j;
    model; g = 0.012 + 0.4*g(-1) + 0.03*e - 0.3*(0.017 + j); pd = 0.96*exp(-4*g(+1))*(1 + pd(+1)); end;
    shocks; var e; stderr 1; var j; poisson 0.017; end; moments m(method = risk_adjusted);"""
    error = failure(text)
    assert "price infinite" in error.message + error.remedy
