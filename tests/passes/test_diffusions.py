import numpy as np
import pytest
from examples import ORNSTEIN_UHLENBECK, codes
from scipy.stats import norm
from symbolic import derived, evaluate, refusal

THREE_NODES = """
time continuous(step = 0.5); var total; varexo target cutoff sign;
agents f; diffusion z = grid([0, 1, 3]), drift = {} - z, volatility = 1; growth z/10; end;
model; total = SUM({}); end;
"""
GEOMETRY = {
    "f.z": np.array([0.0, 1, 3]),
    "f.below": np.array([0.0, 1, 2]),
    "f.above": np.array([1.0, 2, 0]),
    "f.per_below": np.array([0, 1, 0.5]),
    "f.per_above": np.array([1, 0.5, 0]),
    "f.width": np.array([1, 1.5, 2]),
}


@pytest.mark.parametrize("target", ["1", "target"], ids=["constant", "moving"])
def test_the_forward_equation_on_three_uneven_nodes(target):
    # The drifts are 1, 0 and -2. A rate is the drift's, if it points that way, plus 1/(2 width), over the gap.
    generator = np.array([[-3 / 2, 3 / 2, 0], [1 / 3, -1 / 2, 1 / 6], [0, 9 / 8, -9 / 8]])
    mass, old_mass = np.array([[0.2, 0.5, 0.3], [0.6, 0.3, 0.1]])
    model = derived(THREE_NODES.format(target, "z"))
    values = GEOMETRY | {"f.mass": mass, "f.mass(-1)": old_mass, "target": 1.0}
    for name, formula in model.diffusions[0].constants.items():
        values[name.replace(".node", "")] = evaluate(formula.value, GEOMETRY)
    wanted = (mass - old_mass) / 0.5 - generator.T @ mass - mass * [0, 0.1, 0.3]
    assert evaluate(model.fields[0].equation.residual, values) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("summand", "integral"),
    [
        ("1, z >= cutoff", 2.5),
        ("z, z <= cutoff", 0.125),
        ("z, cutoff <= z <= 2", 1.875),
        ("1, 2 <= z <= cutoff", 0),
        ("1, sign*(z - 4*cutoff) >= 0", 2),
    ],
)
def test_a_partial_sum_integrates_up_to_its_cutoff(summand, integral):
    """The density is 1 from 0 to 3."""
    total = derived(THREE_NODES.format("1", summand)).equations[0].right
    values = GEOMETRY | {"f.mass": GEOMETRY["f.width"], "cutoff": 0.5, "sign": -1.0}
    assert evaluate(total, values) == pytest.approx(integral)


def test_a_cutoff_must_be_linear_in_the_state():
    assert "not linear in z" in refusal(THREE_NODES.format("1", "1, z^2 >= cutoff")).message


@pytest.mark.parametrize(
    "grid", ["linear_grid(-2, 2, n)", "log_grid(-2, 2, n, shift = 2)", "power_grid(-2, 2, n, power = 1.5)"]
)
def test_the_stationary_distribution_is_normal(solve, grid):
    text = ORNSTEIN_UHLENBECK.replace("linear_grid(-2, 2, n)", grid)
    result = solve(text + "var high low band; model; high = SUM(1, 2*z >= 0.5); low = SUM(z, -speed*z > 0.1);"
                   "band = SUM(1, -0.1 <= z <= 0.4); end;", n=4001)  # fmt: skip
    steady, law = result.steady_state, norm(0, 0.3)
    assert (steady["mean"], steady["square"]) == pytest.approx((0, 0.09), abs=5e-4)
    expected = law.sf(0.25), -0.09 * law.pdf(-0.2), law.cdf(0.4) - law.cdf(-0.1)
    assert (steady["high"], steady["low"], steady["band"]) == pytest.approx(expected, abs=1e-3)
    cloud = result.agents["cloud"]
    assert cloud["density"].values == pytest.approx(law.pdf(cloud["z"].values), abs=5e-3)


@pytest.mark.parametrize("method", ["nonlinear", "linear"])
def test_the_mean_follows_its_own_equation(solve, method):
    result = solve(ORNSTEIN_UHLENBECK + f"path p(method = {method}); target = 0.2*0.9^t; end;", n=400)["p"]
    mean = [0.0]
    for t in range(50):
        mean.append((mean[-1] + 0.05 * 0.2 * 0.9**t) / 1.05)
    assert result.paths["mean"][:50] == pytest.approx(mean[1:], abs=1e-8)
    assert result.agents["cloud"]["mass"].sum("z").values == pytest.approx(1)


def test_a_drift_parameter_can_be_calibrated(solve):
    result = solve(ORNSTEIN_UHLENBECK + "calibrate; sigma : SUM(z^2) = 0.16; end;", n=4001)
    assert result.parameters["sigma"] == pytest.approx(0.4, rel=2e-3)


def test_two_blocks_and_sums_inside_formulas(solve):
    result = solve("""
        time continuous(step = 0.5); var gap spread; varexo e;
        agents first; diffusion z = linear_grid(-3, 4, 60), drift = 1 + e - z, volatility = 0.5; end;
        agents second; diffusion z = linear_grid(-3, 4, 70), drift = SUM(first: z)/2 - z, volatility = 0.5; end;
        model; # old = SUM(second: z); gap = SUM(first: z)/old(-1); spread = SUM(first: z - SUM(second: z)); end;
        path p; e = 0.3*(t == 0); end;""")
    assert (result.steady_state["gap"], result.steady_state["spread"]) == pytest.approx((2, 0.5))
    assert result["p"].paths["gap"][0] == pytest.approx(1.1 / 0.5)


def test_a_planner_who_steers_the_drift_acts_as_on_the_mean_alone(solve):
    planner = """policy p; ramsey(instruments = (u), discount_rate = 0.05); objective -(mean - 0.5)^2 - u^2; end;
        path go(commitment = timeless); target = 0.3*0.8^t; end;"""
    cloud = solve(ORNSTEIN_UHLENBECK.replace("(target - z)", "(target + u - z)") + "var u;" + planner, n=100)
    alone = "time continuous(step = 0.1); var mean u; varexo target; model; DOT(mean) = 0.5*(target + u - mean); end;"
    assert cloud["go"].paths["u"][:50] == pytest.approx(solve(alone + planner)["go"].paths["u"][:50], abs=1e-5)


def test_mass_at_an_end_of_the_grid_is_flagged(solve):
    assert codes(solve(ORNSTEIN_UHLENBECK, sigma=1)) == {"grid-top"}


def test_parts_that_never_meet_are_an_error(failure):
    text = ORNSTEIN_UHLENBECK.replace("speed*(target - z)", "z - z^3")
    assert failure(text, sigma=0, n=40).code == "distribution-not-unique"


def test_an_indicator_inside_a_sum_is_flagged(solve):
    assert codes(solve(ORNSTEIN_UHLENBECK.replace("SUM(z^2)", "SUM(z >= mean + 0.123)"))) == {"stepwise-sum"}


def test_a_grid_may_be_listed(solve):
    text = ORNSTEIN_UHLENBECK.replace("linear_grid(-2, 2, n)", "grid([-1, 1])") + "path p; target = 0.1*(t == 0); end;"
    result = solve(text)
    assert result.agents["cloud"]["mass"].values == pytest.approx([0.5, 0.5])
    assert np.all(result["p"].paths["mean"][:5] > 0)
