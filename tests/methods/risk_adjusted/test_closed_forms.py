"""Small economies whose answers are known, written in the ways that people write them."""

import numpy as np
import pytest
from examples import BROCK_MIRMAN, codes, deviation, shipped
from scipy.optimize import brentq

import hagrid

BETA, GAMMA, MU, SIGMA, RHO = 0.97, 4.0, 0.01, 0.03, 0.6
MOMENTS = "moments m(method = risk_adjusted);"
VALUES = f"parameters beta = {BETA}, gamma = {GAMMA}, mu = {MU}, sigma = {SIGMA}, rho = {RHO};"
RISK_FREE = -np.log(BETA) + GAMMA * MU - (GAMMA * SIGMA) ** 2 / 2


def endowment(names, equations, stationary=MOMENTS, shocks="var e; stderr sigma;"):
    return f"{VALUES} var {names}; varexo e u; model; {equations} end; shocks; {shocks} end; {stationary}"


@pytest.mark.parametrize(
    ("names", "equations"),
    [
        ("g r", "g = mu + e; 1 = beta*exp(-gamma*g(+1) + r);"),
        ("r", "exp(-r) = beta*exp(-gamma*(mu + e(+1)));"),
        ("G r", "G = exp(mu + e); 1 = beta*G(+1)^(-gamma)*exp(r);"),
        ("G r", "log(G) = mu + e; r = -log(EXPECT(beta/G(+1)^gamma));"),
        ("G M r", "G = exp(mu + e); M = beta*G^(-gamma); M(+1) = exp(-r);"),
        ("G M P r", "G = exp(mu + e); M*G^gamma = beta; P = M(+1); r = -log(P);"),
        ("g r", "g = mu + e; 0 = beta*exp(-gamma*g(+1))*(exp(r) - exp(gamma*g(+1))/beta);"),
        ("g r", "g = mu + e; 1 = beta*exp(r)*2^(-gamma*g(+1)/log(2));"),
    ],
)
def test_every_spelling_has_the_precautionary_term(solve, names, equations):
    assert solve(endowment(names, equations)).steady_state["r"] == pytest.approx(RISK_FREE, abs=1e-12)


@pytest.mark.parametrize("mean", ["EXPECT((P(+1) + D(+1))/P)", "EXPECT(P(+1) + D(+1))/P", "R(+1)"])
def test_an_expected_return_in_levels_agrees_with_its_price(solve, mean):
    """With log utility the tree's return is lognormal, and the premium is the variance of consumption."""
    equations = f"""D = exp(e); # M = beta*D/D(+1); P = M*(P(+1) + D(+1)); 1 = M*Rf;
        R = (P + D)/P(-1); ER = {mean};"""
    result = solve(endowment("D P R Rf ER", equations))
    assert np.log(result.steady_state["ER"] / result.steady_state["Rf"]) == pytest.approx(SIGMA**2, abs=1e-12)
    assert not result.warnings


def test_the_plain_mean_of_a_net_return_is_reported(solve):
    equations = "r = mu + e; 1 = P*(1 + r(+1))^(-gamma); ER = {};"
    assert codes(solve(endowment("r P ER", equations.format("r(+1)")))) == {"not-lognormal"}
    assert not solve(endowment("r P ER", equations.format("EXPECT(1 + r(+1)) - 1"))).warnings


def test_a_linear_lead_is_a_plain_mean(solve):
    steady = solve(endowment("x p", "x = rho*x(-1) + e; p = 1 + x + beta*p(+1);")).steady_state
    assert steady["p"] == pytest.approx(1 / (1 - BETA), abs=1e-10)


def test_correlated_shocks_add_their_covariance(solve):
    shocks = "var e; stderr sigma; var u = 0.0004; corr e, u = -0.5;"
    steady = solve(endowment("r", "exp(r) = exp(e(+1) + 2*u(+1));", shocks=shocks)).steady_state
    assert steady["r"] == pytest.approx((SIGMA**2 + 4 * 0.0004 - 2 * SIGMA * 0.02) / 2, abs=1e-14)


def test_epstein_zin_in_levels_with_a_nested_expectation(solve):
    text = endowment(
        "V G r",
        """# CE = EXPECT((G(+1)*V(+1))^(1 - gamma))^(1/(1 - gamma));
        G = exp(mu + e);
        V = (1 - beta + beta*CE^(1 - rho))^(1/(1 - rho));
        1 = beta*G(+1)^(-rho)*(G(+1)*V(+1)/CE)^(rho - gamma)*exp(r);""",
    )
    steady = solve(text, gamma=40).steady_state
    growth = MU + (1 - 40) * SIGMA**2 / 2
    assert steady["V"] ** (1 - RHO) == pytest.approx((1 - BETA) / (1 - BETA * np.exp((1 - RHO) * growth)), rel=1e-11)
    precaution = (40 + RHO * (40 - 1)) * SIGMA**2 / 2
    assert steady["r"] == pytest.approx(-np.log(BETA) + RHO * MU - precaution, abs=1e-12)


PERSISTENT = "g = (1 - rho)*mu + rho*g(-1) + e; # M = beta*exp(-gamma*g(+1));"


def test_strips_are_burnsides(solve):
    strips = "strips equity(discount_factor = M, growth_factor = exp(g(+1)), periods = 3000);"
    found = solve(endowment("g", PERSISTENT, strips))["equity"].details
    n = np.arange(1, 3001)
    weights = (1 - RHO**n) / (1 - RHO)
    logs = n * (np.log(BETA) + (1 - GAMMA) * MU) + (1 - GAMMA) ** 2 * SIGMA**2 / 2 * np.cumsum(weights**2)
    exposure = (1 + (1 - GAMMA) * (weights - 1)) * SIGMA
    table = found["by_maturity"]
    assert table["price"] == pytest.approx(np.exp(logs), rel=1e-9)
    assert table["yield"] == pytest.approx(-logs / n, abs=1e-12)
    assert table["risk_premium"] == pytest.approx(GAMMA * SIGMA * exposure, abs=1e-13)
    assert table["return_std"] == pytest.approx(np.abs(exposure), abs=1e-13)
    assert found["slopes"]["e"] == pytest.approx((1 - GAMMA) * RHO * weights, abs=1e-12)
    assert found["risk_free_rate"] == pytest.approx(RISK_FREE, abs=1e-13)
    assert found["total"]["price"] == pytest.approx(np.exp(logs).sum(), rel=1e-10)


def test_long_leads_price_as_strips_do_under_stochastic_volatility(solve):
    text = (
        shipped("long_run_risk")
        .replace("var g; ", "var b g; ")
        .replace("    premium =", "exp(b) = M*M(+1)*M(+2); premium =")
    )
    result = solve(text, only=["bonds", "moments"])
    strips = result["bonds"].details
    assert result.steady_state["b"] == pytest.approx(np.log(strips["by_maturity"]["price"][2]), abs=1e-12)
    for state, slopes in strips["slopes"].items():
        assert result["moments"].details["slopes"]["b"][state] == pytest.approx(slopes[2], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "equations",
    [
        "g = sqrt(s(-1))*e; exp(r) = exp(gamma*g(+1));",
        "g = e; exp(r) = exp(gamma*sqrt(s)*g(+1));",
        "g = 0; exp(r) = exp(gamma*sqrt(s)*e(+1));",
        "g = exp(sqrt(s(-1))*e); exp(r) = g(+1)^gamma;",
        "g = exp(e); exp(r) = g(+1)^(gamma*sqrt(s));",
        "g = sqrt(s(-1))*(e + 0.5*u(-2)); exp(r) = exp(gamma*g(+1) - gamma*sqrt(s)*0.5*u(-1));",
    ],
)
def test_every_spelling_of_a_moving_volatility_moves_the_entropy(solve, equations):
    text = endowment(
        "s g r", f"s = 1 + rho*(s(-1) - 1) + u; {equations}", shocks="var e; stderr sigma; var u; stderr 0.1;"
    )
    found = solve(text)["m"]
    entropy = (GAMMA * SIGMA) ** 2 / 2
    assert (found.steady_state["r"], found.details["slopes"]["r"]["u"]) == pytest.approx((entropy, entropy), abs=1e-13)


def test_a_shock_that_rests_away_from_zero_has_a_moving_volatility_too(solve):
    equations = "s = 1 + rho*(s(-1) - 1) + u; g = sqrt(s(-1))*(e - 1); exp(r) = exp(g(+1));"
    found = solve(endowment("s g r", equations, "initval; e = 1; end;" + MOMENTS))["m"]
    assert found.details["slopes"]["r"]["u"] == pytest.approx(SIGMA**2 / 2)


def test_a_holding_scales_the_surprise_in_its_return(solve):
    """Wealth is a(-1) exp(g), so its variance is a^2 sigma^2, to first order in g."""
    equations = "a = 2 + rho*(a(-1) - 2) + u; g = e; w = 1 + a(-1)*exp(g); exp(r) = exp(w(+1) - 1 - a);"
    found = solve(endowment("a g w r", equations))["m"]
    assert found.steady_state["r"] == pytest.approx(2 * SIGMA**2, abs=1e-14)
    assert found.details["slopes"]["r"]["u"] == pytest.approx(2 * SIGMA**2, abs=1e-14)


def test_a_log_linear_economy_in_levels_has_constant_entropy(solve):
    text = BROCK_MIRMAN.replace("var c", "var R c").replace("model;", "model; 1/c = beta*R/c(+1);")
    found = solve(text + "shocks; var e; stderr 0.1; end;" + MOMENTS)["m"]
    assert found.steady_state["k"] == pytest.approx((0.36 * 0.96) ** (1 / 0.64), rel=1e-12)
    assert found.steady_state["R"] == pytest.approx(np.exp(-0.005) / 0.96, rel=1e-12)
    assert found.details["slopes"]["R"]["e"] / found.steady_state["R"] == pytest.approx(0.8 + 0.36 - 1, rel=1e-10)


DISASTERS = endowment(
    "p g",
    "p = 0.3 + rho*(p(-1) - 0.3) + 0.3*e; g = mu - 0.2*(p(-1) + u); # M = beta*exp(-gamma*g(+1));",
    "",
    "var e; stderr sigma; var u; poisson p(-1);",
)


def test_the_disaster_premium_is_barros(solve):
    found = solve(DISASTERS + "strips s(discount_factor = M, growth_factor = exp(g(+1)), periods = 1);")["s"].details
    assert found["risk_free_rate"] == pytest.approx(-np.log(BETA) + GAMMA * MU - 0.3 * np.expm1(0.2 * GAMMA))
    assert found["by_maturity"]["risk_premium"] == pytest.approx([0.3 * np.expm1(0.2 * GAMMA) * -np.expm1(-0.2)])


def test_simulated_disasters_are_counts_at_the_moving_intensity(solve):
    text = DISASTERS + "simulate s(method = risk_adjusted, periods = 6000, seed = 3); moments m;"
    result = solve(text, sigma=0.2)
    paths = result["s"].paths
    rates, counts = paths["p"][:-1], (paths["p"][:-1] + paths["u"][1:])[paths["p"][:-1] > 0]
    assert counts == pytest.approx(np.round(counts), abs=1e-12) and counts.max() >= 3
    assert np.polyfit(rates[rates > 0], counts, 1) == pytest.approx([1, 0], abs=0.2)
    # The first-order method takes the intensity for the variance, which is right.
    assert result["m"].moments["std"]["u"] == pytest.approx(np.sqrt(0.3))
    assert paths["g"].std() == pytest.approx(result["m"].moments["std"]["g"], rel=0.05)
    assert np.array_equal(solve(text, sigma=0.2)["s"].paths["g"], paths["g"])


def test_a_simulation_obeys_the_nonlinear_habit(solve):
    result = solve(
        shipped("rbc_habits") + "simulate s(method = risk_adjusted, periods = 60);", only=["s", "moments"], sigma=0.003
    )
    s, ka, ck, e = (deviation(result["s"], name) for name in ("s", "ka", "ck", "e"))
    slopes = result["moments"].details["slopes"]
    rule = np.linalg.lstsq(np.array([list(slopes[x].values()) for x in ("ka", "s")]).T, list(slopes["ck"].values()))[0]
    surprise = ck[1:] - rule @ [ka[1:] + 0.003 * e[1:], 0.96717 * s[:-1]]
    assert s[1:] == pytest.approx(0.96717 * s[:-1] + (np.sqrt(1 - 2 * s[:-1]) / 0.057 - 1) * surprise, abs=1e-12)


def test_a_negative_variance_is_reported(solve):
    result = solve(shipped("long_run_risk") + "simulate s(method = risk_adjusted, periods = 300);", only="s")
    s2, g, x, e = (result["s"].paths[name] for name in ("s2", "g", "x", "e_y"))
    assert g[1:] == pytest.approx(x[:-1] + np.sqrt(np.maximum(s2[:-1], 0)) * e[1:], abs=1e-14)
    assert codes(result) == {"negative-variance"} and f"{np.sum(s2[:-1] < 0) / 300:.1%}" in result.warnings[0].message


@pytest.mark.parametrize("name", ["gamma", "sigma"])
def test_a_parameter_is_calibrated_to_a_premium(solve, name):
    equations = "g = mu + e; # M = beta*exp(-gamma*g(+1)); 1 = M*exp(r); exp(q) = M*exp(g(+1));"
    target = f"calibrate; {name} : log(EXPECT(exp(g(+1)))) - q - r = 0.01; end;"
    values = solve(endowment("g r q", equations, target + MOMENTS)).parameters
    assert values["gamma"] * values["sigma"] ** 2 == pytest.approx(0.01, rel=1e-9)


def test_weighted_targets_are_fitted_under_risk(solve):
    targets = "calibrate; sigma : STD(g) = 0.05; [weight = 1] beta : -log(EXPECT(M)) = 0.02; end;"
    result = solve(endowment("g", "g = mu + e; # M = beta*exp(-gamma*g(+1));", targets + MOMENTS))
    assert np.log(result.parameters["beta"]) == pytest.approx(GAMMA * MU - (GAMMA * 0.05) ** 2 / 2 - 0.02, abs=1e-6)


def test_a_file_with_other_methods_calibrates_without_risk(solve):
    text = endowment("g r", "g = mu + e; 1 = beta*exp(r - gamma*g(+1));", "calibrate; beta : r = 0.05; end;" + MOMENTS)
    assert solve(text).steady_state["r"] == pytest.approx(0.05)
    assert solve(text + "irf i;", only="m").steady_state["r"] == pytest.approx(0.05 - (GAMMA * SIGMA) ** 2 / 2)


def test_a_permanent_rise_in_risk_leads_to_another_steady_state(solve):
    text = endowment(
        "g r", "g = mu + e; 1 = beta*exp(r - gamma*g(+1));", "path p(method = risk_adjusted); sigma = 0.05; end;"
    )
    found = solve(text)["p"]
    assert found.initial_steady_state["r"] == pytest.approx(RISK_FREE)
    assert found.paths["r"] == pytest.approx(-np.log(BETA) + GAMMA * MU - (GAMMA * 0.05) ** 2 / 2)


def test_a_dynare_file_takes_the_method(write):
    text = f"""var g r; varexo e; parameters beta gamma; beta = {BETA}; gamma = {GAMMA};
        model; g = {MU} + e; 1 = beta*exp(r - gamma*g(+1)); end; shocks; var e; stderr {SIGMA}; end; {MOMENTS}"""
    assert hagrid.load(write(text, "model.mod")).solve()["m"].steady_state["r"] == pytest.approx(RISK_FREE)


def test_long_run_risk_at_another_calibration_solves_its_scalar_reduction(solve):
    beta, psi, gamma, mu, rho, variance = 0.99, 0.5, 15.0, 0.0048, 0.99**3, 3 * 0.0021**2
    sigma_x, varsigma = 0.05 * np.sqrt(3 * (1 - rho**2)), 0.0005

    def gap(k):
        known = 1 + (k / (1 - k * rho) * sigma_x) ** 2
        half, slope = k * (1 - gamma) / 2, 1 - k * rho
        v_s = (slope - np.sqrt(slope**2 - 4 * half**2 * varsigma**2 * known)) / (2 * half * varsigma**2)
        return k - beta * np.exp((1 - psi) * (mu + (1 - gamma) * variance * (known + (v_s * varsigma) ** 2) / 2))

    steady = solve(
        shipped("long_run_risk"), "moments", beta=beta, psi=psi, gamma=gamma, k=0.05, varsigma=varsigma
    ).steady_state
    assert np.exp(steady["omega"]) == pytest.approx(1 / (1 - brentq(gap, 0.98, 0.995, xtol=1e-15)), rel=1e-9)
