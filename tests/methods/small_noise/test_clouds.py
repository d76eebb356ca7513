import pickle

import numpy as np
import pytest
from examples import shipped
from scipy.cluster.vq import kmeans2
from scipy.special import ndtri

import hagrid
from hagrid.methods.small_noise.clustering import cluster

BONDS = """
parameters beta = 0.96, gamma = 2, sd = 0.02, rho = 0.999, sd_z = 0.01, seed = 1;
var q Y;
varexo z;
agents people;
    cloud(agents = 200, points = 10, recursive = (c/Y, e));
    shock luck = normal(sd = sd);
    draw u = normal(sd = 1);
    draw v = normal(sd = 1);
    state e = 0.4*u;
    state b = 0.5*v;
    var c;
    model;
        c + q*b = exp(z + e + luck) + b(-1);
        q*c^-gamma = beta*c(+1)^-gamma;
        e = e(-1) - SMALL((1 - rho)*e(-1));
    end;
end;
model; SUM(b) = 0; Y = SUM(c); end;
shocks; var z; stderr sd_z; end;
simulate run(method = small_noise, periods = 3, seed = seed);
"""
FROM_FILE = (
    BONDS.replace("points = 10", "points = 10, file = 'survey.csv', weight = w")
    .replace("draw u = normal(sd = 1);", "draw u = column('log wage'); draw w = column('weight');")
    .replace("draw v = normal(sd = 1);", "draw v = column('bonds');")
)
GROWTH = """
parameters beta = 0.96, gamma = 2, alpha = 0.33, delta = 0.1, start = 0.97*(alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
var K C r w a;
varexo z;
model;
    r = alpha*exp(a)*K(-1)^(alpha - 1) - delta;
    w = (1 - alpha)*exp(a)*K(-1)^alpha;
    a = 0.8*a(-1) + z;
end;
initval; K = 3; r = 0.04; a = 0; end;
"""


def test_savers_with_one_curvature_add_up_to_the_representative_agent(solve):
    savers = """
    agents savers;
        cloud(agents = 50, points = 5, recursive = c/C);
        draw u = normal(sd = 0.3);
        state k = start*(1 + u);
        var c;
        model; c + k = (1 + r)*k(-1) + w; 1 = beta*(1 + r(+1))*(c(+1)/c)^-gamma; end;
    end;
    model; K = SUM(k); C = SUM(c); end;
    path p(method = small_noise, periods = 5); z = 0.01*(t == 0); end;
    """
    alone = """
    model; C + K = (1 + r)*K(-1) + w; 1 = beta*(1 + r(+1))*(C(+1)/C)^-gamma; end;
    path p; z = 0.01*(t == 0); K(-1) = start; end;
    """
    cloud, exact = solve(GROWTH + savers), solve(GROWTH + alone)
    assert [each.code for each in cloud.warnings] == ["distribution-moved"]
    for name in ("K", "C"):
        assert cloud["p"].paths[name] == pytest.approx(exact["p"].paths[name][:5], abs=1e-5)


def test_permanent_risk_raises_the_price_of_bonds_as_in_closed_form(solve):
    """With no bonds and a random walk in log income, nobody trades: q = beta exp(gamma^2 variance/2)."""
    text = BONDS.replace("0.5*v", "0").replace("exp(z + e + luck)", "exp(a + e)").replace("var q Y", "var q Y a")
    text = text.replace("- SMALL((1 - rho)*e(-1))", "+ luck").replace("SUM(b) = 0;", "SUM(b) = 0; a = a(-1) + z;")
    run = solve(text + "initval; a = 0; end;")["run"]
    assert run.paths["q"] == pytest.approx(0.96 * np.exp(2 * (0.02**2 + 0.01**2)), abs=2e-5)
    agents = run.agents["people"]
    assert np.log(agents.c.values) == pytest.approx(agents.e.values + run.paths["a"][:, None], abs=2e-2)


def test_an_open_economy_spends_the_interest_on_a_windfall_for_ever(solve):
    text = BONDS.replace("SUM(b) = 0", "q = beta") + "irf i(method = small_noise, periods = 4, shock_period = 1);"
    response = solve(text, only="i", sd=0, rho=1)["i_z"]
    windfall = response.steady_state["Y"] * (np.exp(0.01) - 1)
    assert response.paths["Y"] - response.steady_state["Y"] == pytest.approx(0.04 * windfall, rel=0.02)


def test_risk_in_returns_enters_through_its_lead(solve):
    """With no other income and log utility, an agent consumes 1 - beta of its wealth, whatever the risk."""
    text = """
    parameters beta = 0.9;
    var C;
    agents owners;
        cloud(agents = 100, points = 100, recursive = c);
        shock luck = normal(sd = 0.02);
        draw u = normal(sd = 0.3);
        state k = exp(u);
        var c;
        model; c + k = exp(luck)*k(-1)/beta; 1/c = exp(luck(+1))/c(+1); end;
    end;
    model; C = SUM(c); end;
    simulate run(method = small_noise, periods = 3);
    """
    agents = solve(text)["run"].agents["owners"]
    assert (agents.c / (agents.c + agents.k)).values == pytest.approx(0.1, abs=2e-5)
    assert np.log(agents.k).diff("period").std() == pytest.approx(0.02, rel=0.2)


def test_the_first_distribution_can_be_calibrated_to_its_inequality(solve):
    text = BONDS.replace("0.4*u", "spread*u").replace("0.5*v", "0").replace("points = 10", "points = 200")
    result = solve(text + "parameters spread = 0.3; calibrate; spread : GINI(c) = 0.3; beta : q = 0.9; end;", only=[])
    assert result.parameters["beta"] == pytest.approx(0.9)
    assert result.parameters["spread"] == pytest.approx(np.sqrt(2) * ndtri(0.65), rel=0.01)


def test_a_seed_fixes_every_draw(solve):
    first, again, other = (solve(BONDS, seed=seed)["run"] for seed in (1, 1, 2))
    assert first.agents["people"].equals(again.agents["people"])
    assert not np.isclose(first.paths["q"], other.paths["q"]).any()


def test_paired_paths_give_a_standard_error(solve):
    response = solve(BONDS + "irf i(method = small_noise, periods = 2, shock_period = 1, draws = 3);", only="i")["i_z"]
    change = response.paths["q"] - response.steady_state["q"]
    assert change == pytest.approx([0.96 * 2 * 0.01, 0], abs=5e-4)
    assert 0 < response.details["standard_error"]["q"][0] < 1e-4


def test_the_file_is_read_anew_at_every_load_and_travels_with_the_model(write):
    path = write(FROM_FILE)
    write("id;Log wage;bonds;weight\nA;-1,5;-3;1\nB;0,5;1;3\n", "survey.csv")
    first = hagrid.load(path)
    write("log wage,bonds,weight\n0,0,2\n", "survey.csv")
    assert hagrid.load(path).solve(only=[]).steady_state["Y"] == pytest.approx(1)
    result = pickle.loads(pickle.dumps(first)).solve()
    assert result.steady_state["Y"] == pytest.approx((np.exp(-0.6) + 3 * np.exp(0.2)) / 4)
    cloud = result["run"].details["clouds"]["people"]
    assert (cloud["agents"], cloud["points"]) == (200, 2)


def test_a_row_of_totals_gets_a_warning(write):
    write("log wage,bonds,weight\n1,2,1\n0,-1,1\n1,1,2\n", "survey.csv")
    assert [each.code for each in hagrid.load(write(FROM_FILE)).check()] == ["total-row"]


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [
        ("log wage,bonds\n0,0\n", "unknown-column", "no column 'weight'"),
        ("log wage,bonds,weight\n0,,1\n0,1,1\n", "bad-table", "B2"),
        ("log wage,bonds,weight\n0,0,-1\n", "bad-number", "negative"),
        (None, "unreadable-file", "survey.csv"),
    ],
)
def test_a_faulty_file_is_named(write, failure, table, code, words):
    if table:
        write(table, "survey.csv")
    error = failure(FROM_FILE)
    assert (error.code, words in error.message) == (code, True), error


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("SMALL((1 - rho)*e(-1))", "0.1*e(-1)", "state-moves", "the state e does"),
        ("SMALL((1 - rho)*e(-1))", "0.01", "state-moves", "the state e does"),
        ("SUM(b) = 0", "q = 0.98", "state-moves", "the state b does"),
        ("= beta*c", "= (beta + 0.01*e)*c", "state-moves", "the state b does"),
        ("(c/Y, e)", "c/Y", "indeterminate", "do not determine"),
        ("(c/Y, e)", "(c, e, b)", "bad-option", "3 recursive states"),
        ("(c/Y, e)", "(c(-1), e)", "bad-option", "cannot be a recursive state"),
        ("beta*c(+1)^-gamma", "beta*c(+1)^-gamma _|_ b >= 0", "unsupported", "a bound"),
        ("e + luck)", "e + luck + u)", "misplaced-name", "first distribution"),
        ("+ b(-1)", "+ b(-1) + c(-1)/9", "bad-lag", "c(-1)"),
        ("state b = 0.5*v", "state b = c", "misplaced-name", "cannot use c"),
        ("state b = 0.5*v", "state b = log(v)", "bad-number", "first value of b"),
        ("normal(sd = sd)", "normal(sd)", "bad-process", "named argument"),
        ("normal(sd = sd)", "normal(sd = -sd)", "bad-shocks", "cannot be -0.02"),
        ("shocks;", "calibrate; gamma : q = 0.96; end; shocks;", "not-identified", "gamma"),
        ("shocks;", "calibrate; gamma : STD(q) = 0.1; end; shocks;", "unsupported", "GINI"),
        ("agents = 200", "agents = 1e9", "too-large", "at most"),
        ("method = small_noise, ", "", "unsupported", "cannot solve a cloud"),
        ("seed = seed", "order = 3", "bad-option", "order = 3"),
        ("simulate run(method = small_noise, periods = 3, seed = seed);",
         "path p(method = small_noise); z = 0.9^t; end;", "unsupported", "surprise at date 0"),
    ],
)  # fmt: skip
def test_faults_are_named(failure, old, new, code, words):
    assert old in BONDS
    error = failure(BONDS.replace(old, new))
    assert (error.code, words in error.message) == (code, True), error


def test_a_state_that_reverts_is_named_even_if_it_starts_at_rest(failure):
    error = failure(BONDS.replace("SMALL((1 - rho)*e(-1))", "0.1*e(-1)").replace("0.4*u", "0"))
    assert (error.code, "the state e does" in error.message) == ("state-moves", True)


def test_agents_on_a_grid_are_refused_by_their_states(failure):
    error = failure(shipped("krusell_smith") + "path p(method = small_noise); end;")
    assert (error.code, error.message.endswith("a, e.")) == ("state-moves", True)


def test_large_noise_gets_a_warning_from_solve_and_from_verify(write):
    model = hagrid.load(write(BONDS.replace("c + q*b", "[name = 'budget'] c + q*b")))
    result = model.solve()
    assert result.warnings == [] and 0 < result["run"].details["clouds"]["people"]["residuals"]["budget"] < 0.05
    assert {each.status for each in model.verify().checks if each.kind == "euler"} == {"ok"}
    assert [each.code for each in model.solve(set={"rho": 0.97}).warnings] == ["noise-too-large"]
    assert "warning" in {each.status for each in model.verify(set={"rho": 0.97}).checks if each.kind == "euler"}


def test_clusters_are_as_tight_as_those_of_a_full_k_means():
    agents = np.random.default_rng(0).standard_normal((4000, 3))
    groups = cluster(agents * [1, 100, 0.01], np.full(4000, 1 / 4000), 200)
    centres, labels = kmeans2(agents, 200, iter=20, minit="points", seed=0)
    assert len(groups.masses) == 200
    assert np.sum((agents - groups.means(agents)[groups.labels]) ** 2) < 1.1 * np.sum((agents - centres[labels]) ** 2)
