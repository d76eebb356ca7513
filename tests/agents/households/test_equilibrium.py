"""Household economies against identities, special cases and a solver written apart."""

import numpy as np
import pytest
from examples import codes, deviation, shipped

from hagrid.agents.households.fake_news import HORIZON
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.paths.trials import PathSearch, steady_trial

SMALL = {"n_a": 60, "T": 80}
TWO_ASSETS = {"n_a": 20, "n_b": 15, "T": 60}
KS = shipped("krusell_smith")


def same(first, second, names, tolerance=1e-8):
    for name in names:
        assert first.paths[name] == pytest.approx(second.paths[name], abs=tolerance), name


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("hank_one_asset", SMALL),
        ("hank_two_asset", TWO_ASSETS),
        ("unemployment_insurance", SMALL | {"n_y": 3}),
        ("credit_crunch", SMALL),
    ],
)
def test_fake_news_equals_the_direct_jacobian(solutions, model, settings):
    solved = solutions(shipped(model), **settings)
    linear = solved.linear(solved.problem.policy)
    problem = Scenario("", linear.steady, linear, "nonlinear", {}).equations(25)
    jacobian = steady_trial(problem).jacobian()
    for name in {ref.name for ref in linear.economy.blocks[0].moving_inputs}:
        for date in (0, 12):
            change = np.zeros_like(problem.given)
            # Downwards, since a limit that lies on the first node can only tighten.
            change[problem.margin + date, linear.economy.columns[name]] = -1e-6
            direct = PathSearch(problem).trial(change).residual - steady_trial(problem).residual
            assert jacobian.effect(change)[0].ravel() == pytest.approx(direct, abs=2e-4 * np.abs(direct).max()), name


def test_a_linear_path_beyond_the_jacobians_horizon_is_still_exact(solve):
    text = KS.replace("0.10*0.8^t", "1e-4*(t == 350)")
    result = solve(text, n_a=40, T=HORIZON + 150)
    linear = deviation(result["linear"], "K")
    assert deviation(result["nonlinear"], "K") == pytest.approx(linear, abs=1e-3 * np.abs(linear).max())


@pytest.mark.parametrize(("model", "settings"), [("hank_one_asset", SMALL), ("hank_two_asset", TWO_ASSETS)])
def test_a_small_shock_gives_the_linear_response(solve, model, settings):
    result = solve(shipped(model).replace("(rstar) - 0.", "(rstar) - 0.000"), **settings)
    for name in ("Y", "C", "pi"):
        linear = deviation(result["linear"], name)
        assert deviation(result["nonlinear"], name) == pytest.approx(linear, abs=1e-3 * np.abs(linear).max())


def lagged(paths, steady, name):
    return np.r_[steady[name], paths[name][:-1]]


# Each model's goods market, which none of the files states.
SURPLUS = {
    "krusell_smith": lambda x, _: x["Y"] - x["C"] - x["I"],
    "unemployment_insurance": lambda x, _: x["Y"] - x["C"] - x["I"],
    "credit_crunch": lambda x, _: x["Y"] - x["C"],
    "patience_types": lambda x, s: x["Y"] - x["C"] - x["K"] + 0.975 * lagged(x, s, "K"),
    "hank_one_asset": lambda x, _: x["Y"] * (1 - 30 * np.log1p(x["pi"]) ** 2) - x["C"],
    "ks_adjustment_costs": lambda x, s: (
        x["Y"] - x["C"] - x["I"] - 25.8 * (x["I"] / lagged(x, s, "K") - 0.0177) ** 2 * lagged(x, s, "K")
    ),
    "hank_two_asset": lambda x, s: x["div"] + x["w"] * x["N"] - x["C"] - 0.2 - x["CHI"] - 0.005 * lagged(x, s, "B"),
}


@pytest.mark.parametrize("model", SURPLUS)
def test_walras_law_holds_along_every_path(solve, model):
    text = shipped(model).replace("path recession;", "parameters T; path recession(periods = T);")
    settings = TWO_ASSETS if model == "hank_two_asset" else SMALL | ({"sigma_ue": 6} if "unemp" in model else {})
    result = solve(text.replace("moments cycle(hp_filter = 1600);", ""), **settings)
    for experiment in result.values():
        linear_terms_only = model in ("krusell_smith", "unemployment_insurance")
        if experiment.method == "nonlinear" or linear_terms_only:
            assert SURPLUS[model](experiment.paths, experiment.steady_state) == pytest.approx(0, abs=1e-7)
        mass = experiment.agents["households"]["mass"]
        assert mass.min() >= 0
        assert mass.values.reshape(len(mass), -1).sum(axis=1) == pytest.approx(1)


def test_two_identical_types_or_blocks_equal_one(solve):
    one = solve(KS, **SMALL)["nonlinear"]
    typed = KS.replace("var c;", "var c; permanent b = types(values = [beta, beta], weights = [0.3, 0.7]);")
    same(one, solve(typed.replace("= beta*(1", "= b*(1"), **SMALL)["nonlinear"], "KCr")
    block = KS[KS.index("agents households") : KS.index("\nmodel;")].replace("households", "others")
    for name in "ac":
        typed = (KS if name == "a" else typed).replace(
            f"SUM({name})", f"0.4*SUM(households: {name}) + 0.6*SUM(others: {name})"
        )
    same(one, solve(typed + block, **SMALL)["nonlinear"], "KCr")


def test_each_type_returns_to_its_own_steady_state(solve):
    result = solve(shipped("patience_types"), only="recession", n_a=60, n_e=3)
    for name in ("C_patient", "C_impatient", "A_patient"):
        gaps = np.abs(deviation(result["recession"], name))
        assert gaps[-1] < 1e-3 * gaps.max()
    by_type = result["recession"].distribution("households").mean("c", by="patient")
    assert by_type.sel(patient=1).values / 2 == pytest.approx(result["recession"].paths["C_patient"])


def test_no_risk_and_no_binding_limit_give_the_representative_agent(solve):
    # A small cost of holding wealth makes the steady state unique, and quadratic utility makes policies linear.
    equations = "c + a = (1 + r)*a(-1) + w; 5 - c + 0.02*a = 0.96*(1 + r(+1))*(5 - c(+1)){};"
    firms = """var K r w C; varexo z; initval; K = 3; end; path p(periods = 100); z = -0.05*0.8^t; end;
        model; r = 0.3*exp(z)*K(-1)^-0.7 - 0.08; w = 0.7*exp(z)*K(-1)^0.3; K = {}; C = {}; end;"""
    agents = f"agents h; state a = linear_grid(0, 8, 30); var c; model; {equations.format(' _|_ a >= 0')} end; end;"
    alone = solve(f"var a c; model; {equations.format('')} end;" + firms.format("a", "c"))
    same(alone["p"], solve(agents + firms.format("SUM(a)", "SUM(c)"))["p"], "KCr", 1e-6)


@pytest.mark.parametrize(
    "rewritten",
    [
        ("c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis)", "1 = beta*(1 + r(+1))*(c(+1)/c)^(-1/eis)"),
        ("c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis)", "EXPECT(beta*(1 + r(+1))/c(+1))^-1 = c"),
        ("c + a = (1 + r)*a(-1) + w*e", "w*e - a + a(-1)*(1 + r) - c"),
    ],
)
def test_the_way_an_equation_is_written_does_not_matter(solve, rewritten):
    same(solve(KS, **SMALL)["nonlinear"], solve(KS.replace(*rewritten), **SMALL)["nonlinear"], "KCr")


def test_pointwise_newton_agrees_with_the_endogenous_grid(solve, solutions):
    # A term that is always zero hides the inverse.
    hidden = KS.replace("c + a = ", "c + a + min(a(-1), -1) + 1 = ")
    assert solutions(hidden).problem.program.policies[""].system.agents[0].inverse is None
    for method in ("linear", "nonlinear"):
        same(solve(KS, only=method, **SMALL)[method], solve(hidden, only=method, **SMALL)[method], "KCr")


def test_epstein_zin_with_equal_curvatures_is_expected_utility(solve):
    text = KS.replace("var c;", "var c V; # CE = EXPECT(V(+1)^(1 - risk))^(1/(1 - risk));") + "parameters risk = 2;"
    text = text.replace(
        "= beta*(1 + r(+1))*c(+1)^(-1/eis)", "= beta*(1 + r(+1))*c(+1)^(-1/eis)*(V(+1)/CE)^(1/eis - risk)"
    )
    text = text.replace("[name = 'saving']", "V = ((1 - beta)*c^(1 - 1/eis) + beta*CE^(1 - 1/eis))^(1/(1 - 1/eis));")
    plain = solve(KS, only="linear", eis=0.5, **SMALL)
    same(plain["linear"], solve(text, only="linear", eis=0.5, **SMALL)["linear"], "KCr", 1e-7)
    assert solve(text, only=[], eis=0.5, risk=6, **SMALL).parameters["beta"] < plain.parameters["beta"] - 1e-3


def test_wealth_against_value_function_iteration(solve):
    result = solve("""
        var A; model; A = SUM(a); end;
        agents h;
            markov y = chain(values = [0.5, 1.2], transition = [[0.7, 0.3], [0.1, 0.9]]);
            state a = linear_grid(-1, 8, 300); var c;
            model; c + a = 1.02*a(-1) + y; c^-2 = 0.94*1.02*c(+1)^-2 _|_ a >= -0.4*y; end;
        end;""")
    grid, income, chain = np.linspace(-0.6, 5.4, 601), np.array([0.5, 1.2]), np.array([[0.7, 0.3], [0.1, 0.9]])
    c = 1.02 * grid[:, None] + income[:, None, None] - grid
    utility = np.where((c > 0) & (grid >= -0.4 * income[:, None, None] - 1e-9), -1 / np.maximum(c, 1e-9), -1e9)
    value = np.zeros((2, len(grid)))
    for _ in range(150):
        options = utility + 0.94 * (chain @ value)[:, None]
        value = options.max(axis=2)
    choice, mass = options.argmax(axis=2), np.full((2, len(grid)), 1 / 1202)
    for _ in range(500):
        mass = np.array([np.bincount(each, weights, len(grid)) for each, weights in zip(choice, chain.T @ mass)])
    assert result.steady_state["A"] == pytest.approx(mass.sum(axis=0) @ grid, abs=5e-3)


def test_hand_to_mouth_agents_need_no_state_and_hours_can_have_a_bound(solve):
    result = solve("""
        var N; varexo transfer; model; N = SUM(n); end;
        agents h;
            markov w = chain(values = [0.2, 1], transition = [[0.5, 0.5], [0.5, 0.5]]);
            var c n;
            model; c = w*n + transfer; 1/(1 - n) = w/c _|_ n >= 0; end;
        end;
        initval; transfer = 0.3; end; path p(periods = 3); transfer = [0.1]; end;""")
    assert result["p"].paths["N"] == pytest.approx([(0.25 + 0.45) / 2, 0.35 / 2, 0.35 / 2])


@pytest.mark.parametrize("process", ["rouwenhorst(states = 5,", "tauchen(states = 61, width = 5,"])
def test_processes_have_the_moments_asked_for(solve, process):
    text = f"""var mean variance covariance; parameters sd = 0.3;
        agents h; markov e = {process} persistence = 0.8, innovation_sd = sd); end;
        model; mean = SUM(log(e)); variance = SUM(log(e)^2); covariance = SUM(log(e)*log(e(+1))); end;"""
    assert solve(text).steady_state == pytest.approx({"mean": 0, "variance": 0.25, "covariance": 0.2}, abs=2e-3)
    assert solve(text + "calibrate; sd : variance = 1; end;").parameters["sd"] == pytest.approx(0.6, rel=5e-3)


def test_a_permanent_change_reaches_the_other_steady_state(solve):
    result = solve(KS + "path p; sd_e = 0.55; end;", only="p", n_a=60)
    final = solve(KS, only=[], n_a=60, sd_e=0.55, beta=result.parameters["beta"], Z=result.steady_state["Z"])
    paths = result["p"].paths
    assert paths["K"][-1] == pytest.approx(final.steady_state["K"], rel=1e-5)
    assert paths["Y"] == pytest.approx(paths["C"] + paths["I"], abs=1e-8)
    assert paths["Y"][0] == pytest.approx(1)


def test_a_path_from_another_distribution(solve):
    paths = "".join(
        f"path {method}_levy(method = {method}, periods = T); a(-1) = 0.999*a(-1) + 0.001*STEADY_STATE(K); end;"
        for method in ("linear", "nonlinear")
    )
    paths += "path equal(periods = T); a(-1) = 0.9*STEADY_STATE(K); K(-1) = 0.9*STEADY_STATE(K); end;"
    result = solve(KS + paths, only=["linear_levy", "nonlinear_levy", "equal"], **SMALL)
    linear = deviation(result["linear_levy"], "C")
    assert deviation(result["nonlinear_levy"], "C") == pytest.approx(linear, abs=0.02 * np.abs(linear).max())
    equal = result["equal"]
    assert equal.distribution("households").gini("a(-1)")[0] < 0.03
    assert equal.paths["Y"] == pytest.approx(equal.paths["C"] + equal.paths["I"], abs=1e-8)


def test_the_zero_lower_bound_deepens_a_credit_crunch(solve):
    result = solve(shipped("credit_crunch"), n_a=100, T=200)
    bounded, free = result["crunch"].paths, result["without_bound"].paths
    assert free["i"].min() < -1e-3
    assert bounded["i"].min() == pytest.approx(0, abs=1e-10)
    assert bounded["Y"][0] < free["Y"][0] < 1
    assert (result["crunch"].agents["households"]["a"].min(["e", "a(-1)"]) >= -bounded["limit"] - 1e-12).all()
    assert not codes(result)


def test_moments_equal_those_of_the_impulse_response(solve):
    text = shipped("ks_adjustment_costs") + "shocks; var eps = 1; end; moments m;"
    result = solve(text, only=["m", "linear"], n_a=100, T=1200)
    # The adjustment cost was chosen to give returns a standard deviation of 3%.
    assert result["m"].moments["std"]["r"] == pytest.approx(0.03, rel=0.01)
    assert result["m"].moments["std"]["K"] == pytest.approx(np.linalg.norm(deviation(result["linear"], "K")), rel=1e-4)


@pytest.mark.parametrize("guesses", ["", "beta = 0.8; K = 30;", "beta = 0.999; Z = 2;"])
def test_calibration_from_careless_guesses(solve, guesses):
    careful = solve(KS, only=[], n_a=100).parameters["beta"]
    text = KS.replace("beta = 0.98; Z = 1; K = 3;", guesses)
    assert solve(text, only=[], n_a=100).parameters["beta"] == pytest.approx(careful, abs=1e-9)


INCOME = "markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.4, states = 3, mean = 1);"


def test_a_root_with_an_infinite_slope_at_the_bound_does_not_trap_savers(solve):
    text = f"""var A; model; A = SUM(a); end; agents h; {INCOME} state a = log_grid(0, 100, 100); var c;
        model; c + a = 1.02*a(-1) - 1e-7*a(-1)^1.5 + e;
        c^-2 = 0.96*(1.02 - 1.5e-7*a^0.5)*c(+1)^-2 _|_ a >= 0; end; end;"""
    untaxed = solve(text.replace("- 1e-7*a(-1)^1.5", "").replace("- 1.5e-7*a^0.5", "")).steady_state["A"]
    assert solve(text).steady_state["A"] == pytest.approx(untaxed, rel=1e-4)


def test_a_costly_loan_is_a_limit_at_zero(solve):
    text = f"""var A; model; A = SUM(a); end; agents h; {INCOME} state a = linear_grid(-0.1, 30, 302); var c;
        model; c + a = (1.02 + 3*(a(-1) < 0))*a(-1) + e; 1/c = 0.96*(1.02 + 3*(a < 0))/c(+1) _|_ a >= -0.1; end; end;"""
    barred = solve(text.replace("3*(a(-1) < 0)", "0").replace("3*(a < 0)", "0").replace(">= -0.1", ">= 0"))
    assert solve(text).steady_state["A"] == pytest.approx(barred.steady_state["A"], rel=1e-6)


def test_a_vanishing_habit_as_a_second_state(solve):
    text = f"""var A; model; A = SUM(a); end; agents h; {INCOME} state a = log_grid(0, 40, 40);
        state c = linear_grid(0.3, 4, 30); var lam;
        model; c + a = 1.02*a(-1) + e; lam = 0.96*1.02*lam(+1) _|_ a >= 0; lam = 1/(c - 1e-6*c(-1)); end; end;"""
    plain = text.replace("state c = linear_grid(0.3, 4, 30);", "var c;").replace("- 1e-6*c(-1)", "")
    assert solve(text).steady_state["A"] == pytest.approx(solve(plain).steady_state["A"], rel=0.02)


def test_a_progressive_tax_with_chosen_hours(solve):
    # The figures are from a time iteration written apart, on 2,000 nodes.
    steady = solve("""
        parameters tp = 0.18; var A L; model; A = SUM(a); L = SUM(e*n); end;
        agents h;
            markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.5, states = 5, mean = 1);
            state a = log_grid(0, 200, 500); var c n;
            model;
                c + a = 1.028*a(-1) + 1.04*(1.26*e*n)^(1 - tp);
                n^(2 + tp) = (1 - tp)*1.04*(1.26*e)^(1 - tp)*c^-2;
                c^-2 = 0.96*1.028*c(+1)^-2 _|_ a >= 0;
            end;
        end;""").steady_state
    assert steady == pytest.approx({"A": 5.30903, "L": 0.839704}, rel=5e-4)


@pytest.mark.parametrize("benefit", [0.2, 0])
def test_the_unemployed_work_no_hours_and_may_earn_nothing(solve, benefit):
    paths = "".join(f"path {x}(method = {x}, periods = 30); w = 1 + 1e-5*0.5^t; end;" for x in ("linear", "nonlinear"))
    result = solve(f"""
        parameters frisch = 0.5, g = 2; var C A; varexo w; model; C = SUM(c); A = SUM(a); end; initval; w = 1; end;
        agents h;
            markov e = chain(values = [0, 1], transition = [[0.3, 0.7], [0.05, 0.95]]);
            state a = log_grid(0, 50, 80); var c n;
            model;
                c + a = 1.01*a(-1) + w*e*n + {benefit}*w*(1 - e);
                n^(1/frisch) = w*e*c^-g;
                c^-g = 0.95*1.01*c(+1)^-g _|_ a >= 0;
            end;
        end;{paths}""")
    assert result.agents["h"]["n"].sel(e=0).max() == 0
    for name in "CA":
        linear = deviation(result["linear"], name)
        assert deviation(result["nonlinear"], name) == pytest.approx(linear, abs=1e-3 * np.abs(linear).max())


def test_a_type_with_no_patience_lives_hand_to_mouth(solve):
    text = KS.replace("var c;", "var c; permanent b = types(values = [0, beta], weights = [0.3, 0.7]);")
    result = solve(text.replace("= beta*(1", "= b*(1"), only="linear", **SMALL)["linear"]
    assert result.distribution("households").mean("c", by="b").sel(b=0).values == pytest.approx(result.paths["w"])


@pytest.mark.parametrize("slackness", ["mu = 0 _|_ a >= 0", "a = 0 _|_ mu >= 0"])
def test_the_multiplier_may_be_written_out(solve, slackness):
    result = solve(KS.replace("var c;", "var c mu;").replace("_|_ a >= 0", f"+ mu; {slackness}"), n_a=60, T=150)
    same(solve(KS, n_a=60, T=150)["nonlinear"], result["nonlinear"], "KCr")
    assert not codes(result)
