import numpy as np
import pytest
from examples import NEW_KEYNESIAN, codes, shipped
from scipy.optimize import lsq_linear, minimize
from symbolic import assert_equations, assert_formula, derived

from hagrid.runtime.records import Weight

BETA, KAPPA, LAMBDA = 0.99, 0.1, 0.25
# The stable root under commitment (Galí, Monetary Policy, Inflation, and the Business Cycle, chapter 5).
A = LAMBDA / (LAMBDA * (1 + BETA) + KAPPA**2)
ROOT = (1 - np.sqrt(1 - 4 * BETA * A**2)) / (2 * A * BETA)


def test_the_conditions_are_those_of_clarida_gali_and_gertler():
    """With M.2 = 0 they give x - x(-1) = -(kappa/lambda) pi."""
    assert_equations(
        derived(NEW_KEYNESIAN).policies[1].equations,
        "-2*planner.weight*pi + M.1 - M.1(-1) - M.2(-1)/beta = 0",
        "-2*planner.weight*lambda*x - kappa*M.1 + M.2 - M.2(-1)/beta = 0",
        "M.2 = 0",
    )


def test_a_limit_adds_a_multiplier_and_complementary_slackness():
    policy = derived(NEW_KEYNESIAN.replace("x^2);", "x^2); i >= r;")).policies[1]
    assert policy.variables == ("M.1", "M.2", "N.1")
    assert_equations(policy.equations[2:], "M.2 + N.1 = 0", "min(N.1, i - r) = 0")


def test_a_planner_who_saves_has_the_euler_equation():
    model = derived("""
        parameters alpha, beta; var c k; model; c + k = k(-1)^alpha; end;
        policy p; ramsey(instruments = (c), discount_factor = beta); objective log(c); end;""")
    assert_equations(
        model.policies[0].equations, "planner.weight/c + M.1 = 0", "M.1 = beta*M.1(+1)*alpha*k^(alpha - 1)"
    )


def test_a_lead_is_an_old_promise_and_a_lag_a_discounted_cost():
    model = derived("""
        parameters beta; var x i; varexo u; model; x = u*x(+2) + x(-3)/5 + i; end;
        policy p; ramsey(instruments = (i), discount_factor = beta); objective log(i(+1)); end;""")
    assert_equations(
        model.policies[0].equations,
        "M.1 = u(-2)*M.1(-2)/beta^2 + beta^3*M.1(+3)/5",
        "planner.weight(-1)/(beta*i) = M.1",
    )


def test_the_multiplier_on_a_distribution_solves_the_backward_equation():
    (policy,) = derived("""
        parameters rho, dt = 0.1; time continuous(step = dt); var mean u;
        agents f; diffusion z = linear_grid(0, 1, 9), drift = -z, volatility = 1; growth u; end;
        model; mean = SUM(z); end;
        policy p; ramsey(instruments = (u), discount_rate = rho); objective mean - u^2/2; end;""").policies
    assert_equations(
        policy.equations, "planner.weight + M.1 = 0", "-planner.weight*u = sum_over_nodes(f.mass.mu*f.mass)"
    )
    moves = "f.up*(f.mass.mu[+1] - f.mass.mu) + f.down*(f.mass.mu[-1] - f.mass.mu)"
    assert_equations(
        [field.equation for field in policy.fields],
        f"rho*f.mass.mu(+1) - (f.mass.mu(+1) - f.mass.mu)/dt = M.1*f.z + u*f.mass.mu + {moves}",
    )


def test_a_price_reaches_the_planner_through_each_households_budget_and_euler_equation():
    (policy,) = derived("""
        parameters beta; var q B;
        agents h; state a = linear_grid(0, 9, 9); var c;
            model; q/c = beta/c(+1) _|_ a >= 0; c + q*a = a(-1) + 1; end; end;
        model; B = SUM(a); end;
        policy p; ramsey(instruments = (q), discount_factor = beta); objective log(B); end;""").policies
    assert_formula(policy.equations[0].residual, "sum_over_nodes(h.equation.1.mu/h.c + h.equation.2.mu*h.a)")
    slopes = {(weight, str(ref)): x for (weight, ref), x in policy.planner.adjoints["h"].slopes.items()}
    assert_formula(slopes[Weight("mass"), "h.a"], "-M.1")
    assert_formula(slopes[Weight("equation", 0), "h.c"], "-q/h.c^2")
    assert_formula(slopes[Weight("carried", 0), "h.c"], "-1/h.c^2")


def test_commitment_after_a_cost_push_has_its_closed_form(solve):
    paths = solve(NEW_KEYNESIAN + "path p(policy = optimal, commitment = timeless); u = 0.01*0.7^t; end;")["p"].paths
    x = [0.0]
    for t in range(40):
        x.append(ROOT * x[-1] - KAPPA * ROOT / (LAMBDA * (1 - ROOT * BETA * 0.7)) * 0.01 * 0.7**t)
    assert paths["x"][:40] == pytest.approx(x[1:], abs=1e-10)
    assert paths["pi"][:40] == pytest.approx(-LAMBDA / KAPPA * np.diff(x), abs=1e-10)


@pytest.mark.parametrize("method", ["nonlinear", "linear"])
def test_only_a_planner_without_promises_inflates_towards_an_output_target(solve, method):
    text = NEW_KEYNESIAN.replace("lambda*x^2", "lambda*(x - 0.05)^2")
    for commitment in ("time0", "timeless"):
        text += f"path {commitment}(policy = optimal, commitment = {commitment}, method = {method}); end;"
    result = solve(text)
    expected = (1 - ROOT) * LAMBDA / KAPPA * 0.05 * ROOT ** np.arange(30)
    assert result["time0"].paths["pi"][:30] == pytest.approx(expected, abs=1e-10)
    assert result["timeless"].paths["pi"] == pytest.approx(0, abs=1e-12)


def test_a_planner_who_consumes_finds_brock_and_mirmans_rule(solve):
    result = solve("""
        parameters alpha = 0.3, beta = 0.95; var c k;
        model; c + k = k(-1)^alpha; end;
        policy p; ramsey(instruments = (c), discount_factor = beta); objective log(c); end;
        path poor(commitment = time0); k(-1) = 0.02; end;""")
    k = result["poor"].paths["k"]
    assert k == pytest.approx(0.285 * np.r_[0.02, k[:-1]] ** 0.3, rel=1e-8)


def test_long_leads_and_lags_and_two_instruments_against_direct_maximisation(solve):
    paths = solve("""
        var x a b; varexo u;
        model; x = 0.3*x(+2) + 0.2*x(-3) + a + 0.5*b(-2) + u; end;
        policy p;
            ramsey(instruments = (a, b), discount_factor = 0.8);
            objective -(x - 1)^2 - a^2 - 2*b^2 - (a(+1) - a)^2 - 0.1*x^4;
        end;
        path go(commitment = time0); x(-1) = 0; x(-2) = 0; x(-3) = 0; b(-1) = 0; b(-2) = 0; u = 0.5^t; end;
    """)["go"].paths
    n = 90
    inverse = np.linalg.inv(np.eye(n) - 0.3 * np.eye(n, k=2) - 0.2 * np.eye(n, k=-3))
    weights = 0.8 ** np.arange(n)

    def loss(scaled):
        a, b = scaled.reshape(2, n, -1) / np.sqrt(weights)[:, None]
        x = inverse @ (a + 0.5 * np.eye(n, k=-2) @ b + 0.5 ** np.arange(n)[:, None])
        return weights @ ((x - 1) ** 2 + a**2 + 2 * b**2 + np.diff(a, axis=0, append=a[-1:]) ** 2 + 0.1 * x**4)

    def gradient(scaled):
        return loss(scaled[:, None] + 1e-30j * np.eye(2 * n)).imag / 1e-30

    best = minimize(loss, np.zeros(2 * n), jac=gradient, tol=1e-10).x.reshape(2, n) / np.sqrt(weights)
    assert np.array([paths["a"][:15], paths["b"][:15]]) == pytest.approx(best[:, :15], abs=1e-5)


@pytest.mark.parametrize(
    "floor",
    [("x^2);", "x^2); i >= 0;"), ("(i - pi(+1)", "(max(i, 0) - pi(+1)")],
    ids=["as a limit", "as a kink"],
)
def test_a_lower_bound_against_bounded_least_squares(solve, floor):
    text = NEW_KEYNESIAN.replace(*floor)
    if "max" in text:
        # Below the kink the rate would be free, so a tiny cost keeps it unique; the optimum sits on the kink.
        text = text.replace("x^2);", "x^2) - 1e-7*(i - r)^2;")
    paths = solve(text + "path p(policy = optimal, commitment = time0); d = -0.03*0.7^t; end;")["p"].paths
    n = 40
    lead, weights = np.eye(n, k=1), np.sqrt(BETA ** np.arange(n))[:, None]
    pi_of_x = KAPPA * np.linalg.inv(np.eye(n) - BETA * lead)
    x_of_gap = -np.linalg.inv(np.eye(n) - lead - lead @ pi_of_x)
    matrix = np.vstack([weights * (pi_of_x @ x_of_gap), np.sqrt(LAMBDA) * weights * x_of_gap])
    natural = 0.01 - 0.03 * 0.7 ** np.arange(n)
    rate = lsq_linear(matrix, matrix @ natural, bounds=(0, np.inf), method="bvls", tol=1e-14).x
    assert np.sum(rate < 1e-12) > np.sum(natural < 0)
    assert np.maximum(paths["i"][:12], 0) == pytest.approx(rate[:12], abs=2e-6)


def test_the_top_of_the_laffer_curve_is_found_without_a_guess(solve):
    result = solve("""
        var tau n revenue;
        model; n = (1 - tau)^0.5; revenue = tau*n; end;
        policy p; ramsey(instruments = (tau), discount_factor = 0.9); objective log(revenue); end;""")
    assert result.steady_state["tau"] == pytest.approx(2 / 3)


def test_a_limit_can_bind_in_the_steady_state(solve):
    result = solve("""
        var x i; model; x = 0.5*x(-1) + i; end;
        policy p; ramsey(instruments = (i), discount_factor = 0.9); objective -(x + 1)^2; i >= 0.1; end;""")
    assert result.steady_state == pytest.approx({"x": 0.2, "i": 0.1})
    assert not codes(result)


def test_a_planner_takes_the_steady_state_as_given(solve):
    result = solve("""
        var x y; model; y = x - 0.5*STEADY_STATE(x); end;
        policy p; ramsey(instruments = (x), discount_factor = 0.9); objective y - x^2/2; end;""")
    assert result.steady_state["x"] == pytest.approx(1)


def test_maximising_a_loss_is_flagged(solve):
    text = NEW_KEYNESIAN + "path p(policy = optimal, commitment = time0); u = 0.5^t; end;"
    assert codes(solve(text.replace("objective -", "objective "))) == {"not-a-maximum"}
    assert not codes(solve(text))


def test_the_firms_multipliers_match_dynare(solutions):
    # Dynare 5.3's steady multipliers on the three forward-looking equations, whose sign here is the opposite.
    values = solutions(shipped("heterogeneous_firms")).steady_state("optimal").values
    assert [values[f"M.{k}"] for k in (7, 8, 9)] == pytest.approx([0.1699128, 3.2140134, -2.2752134], abs=1e-6)


@pytest.mark.parametrize("guess", ["inom = rho + 0.01;", "inom = rho - 0.01;", ""])
def test_the_firms_planner_finds_zero_inflation_from_rough_guesses(solve, guess):
    text = shipped("heterogeneous_firms").replace("inom = rho;", guess).replace("K = 3; A = 2; Y = 1.4; C = 1.2;", "")
    steady = solve(text, only=[]).steady_state
    assert (steady["infl"], steady["K"]) == pytest.approx((0, 2.7521624929), abs=1e-9)


@pytest.mark.parametrize("instrument", ["R", "pi"])
def test_calvo_prices_are_stable_under_a_planner_with_no_guesses(solve, instrument):
    result = solve(f"""
        parameters beta = 0.99, theta = 0.75, eps = 6;
        var c n w R pi reset D F G;
        model;
            1/c = beta*R/(pi(+1)*c(+1));
            w = n*c;
            c = n/D;
            F = eps/(eps - 1)*w + beta*theta*pi(+1)^eps*F(+1);
            G = 1 + beta*theta*pi(+1)^(eps - 1)*G(+1);
            reset = F/G;
            1 = theta*pi^(eps - 1) + (1 - theta)*reset^(1 - eps);
            D = (1 - theta)*reset^(-eps) + theta*pi^eps*D(-1);
        end;
        policy p; ramsey(instruments = ({instrument}), discount_factor = beta); objective log(c) - n^2/2; end;""")
    assert (result.steady_state["pi"], result.steady_state["c"]) == pytest.approx((1, np.sqrt(5 / 6)))
    assert not codes(result)
