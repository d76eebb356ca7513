"""The derived scheme against the upwind scheme written out with NumPy, for log utility on a grid of four nodes."""

import numpy as np
import pytest
from symbolic import derived, evaluate, refusal

HUGGETT = """
parameters rho = 0.05, dt = 0.5, r = 0.03; time continuous(step = dt); var saving;
agents h;
    {}
    state a = grid([0, 1, 3, 4]); var c;
    value V = maximize(log(c), controls = (c), discount_rate = rho);
    model; DOT(a) = r*a + y - c; end;
end;
model; saving = SUM(DOT(a)); end;
"""
INCOME = "markov y = chain(values = [1, 2], rates = [[-0.3, 0.3], [0.7, -0.7]]);"
RHO, DT, R = 0.05, 0.5, 0.03
ASSETS = np.array([0.0, 1, 3, 4])
GAPS = np.diff(ASSETS)
SWITCHING = np.array([[-0.3, 0.3], [0.7, -0.7]])
# By assets, then by income.
RESOURCES = R * ASSETS[:, None] + [1, 2]


def values_with_slopes(*slopes):
    return np.vstack([[0, 1], [0, 1] + np.cumsum(np.transpose(slopes) * GAPS[:, None], axis=0)])


# The poor run down their assets to the limit. The rich save, stand still at the third node, and dissave at the top.
CONCAVE = values_with_slopes([0.9, 0.7, 0.6], [0.9, 0.6, 0.4])
# At the second node saving and dissaving both beat standing still. The poor gain more by saving, and the rich not.
CONVEX = values_with_slopes([0.9, 2.0, 1.5], [0.2, 0.55, 0.52])


def by_hand(value):
    """Consumption, and the generator. Each agent takes the best of standing still, saving and dissaving."""
    consumption = RESOURCES.copy()
    generator = np.kron(np.eye(4), SWITCHING)
    for (node, income), resources in np.ndenumerate(RESOURCES):
        options = [(np.log(resources), resources, node, 0.0)]
        for other in {node - 1, node + 1} & set(range(4)):
            distance = ASSETS[other] - ASSETS[node]
            slope = (value[other, income] - value[node, income]) / distance
            drift = resources - 1 / slope
            if drift / distance > 0:
                options.append((-np.log(slope) + slope * drift, 1 / slope, other, drift / distance))
        _, consumption[node, income], other, rate = max(options)
        generator[2 * node + income, 2 * other + income] += rate
        generator[2 * node + income, 2 * node + income] -= rate
    return consumption.ravel(), generator


def swept(model, known, states=2):
    """`known`, with the grid's constants and then every field that has a formula."""
    values = known | {
        "rho": RHO,
        "dt": DT,
        "r": R,
        "h.a": np.repeat(ASSETS, states),
        "h.per_above": np.repeat(np.r_[1 / GAPS, 0], states),
        "h.per_below": np.repeat(np.r_[0, 1 / GAPS], states),
    }
    for name, formula in model.diffusions[0].constants.items():
        values[name] = evaluate(formula.value, values)
    for field in model.fields:
        if field.equation.left.is_Symbol:
            values[str(field.equation.left.ref)] = evaluate(field.equation.right, values)
    return values


def residual(model, name, values):
    return evaluate(next(field for field in model.fields if field.name == name).equation.residual, values)


@pytest.mark.parametrize("value", [CONCAVE, CONVEX], ids=["concave", "convex"])
def test_policy_value_and_distribution_follow_the_upwind_scheme(value):
    model = derived(HUGGETT.format(INCOME))
    later, mass, old_mass = np.random.default_rng(0).uniform(size=(3, 8))
    today = value.ravel()
    known = {"h.V": today, "h.V(+1)": later, "h.mass": mass, "h.mass(-1)": old_mass}
    values = swept(model, known | {"h.y.is1": np.tile([1, 0], 4), "h.y.is2": np.tile([0, 1], 4)})
    consumption, generator = by_hand(value)

    assert values["h.c"] == pytest.approx(consumption)
    bellman = RHO * later - (later - today) / DT - np.log(consumption) - generator @ today
    assert residual(model, "h.V", values) == pytest.approx(bellman)
    assert residual(model, "h.node.mass", values) == pytest.approx((mass - old_mass) / DT - generator.T @ mass)
    assert evaluate(model.equations[0].right, values) == pytest.approx(mass @ (RESOURCES.ravel() - consumption))


def test_independent_chains_jump_by_the_kronecker_sum_of_their_rates():
    rates = [[-3, 1, 2], [0, -4, 4], [5, 6, -11]]
    model = derived(HUGGETT.format(INCOME + f"markov z = chain(values = [1, 2, 3], rates = {rates});"))
    _, income, other = np.indices((4, 2, 3)).reshape(3, -1)
    known = {f"h.y.is{k + 1}": 1.0 * (income == k) for k in range(2)}
    known |= {f"h.z.is{k + 1}": 1.0 * (other == k) for k in range(3)}
    mass = np.random.default_rng(0).uniform(size=24)
    values = swept(model, known | {"h.V": np.repeat(ASSETS, 6), "h.mass": mass, "h.mass(-1)": mass}, states=6)
    values |= {"h.rise": np.zeros(24), "h.fall": np.zeros(24)}
    generator = np.kron(np.eye(4), np.kron(SWITCHING, np.eye(3)) + np.kron(np.eye(2), rates))
    assert residual(model, "h.node.mass", values) == pytest.approx(-generator.T @ mass)


def test_a_planner_cannot_discount_the_value_a_second_time():
    planner = "var tax; policy p; ramsey(instruments = (tax), discount_rate = rho); objective SUM({}); end;"
    text = HUGGETT.format(INCOME).replace("y - c", "y - c - tax") + planner
    assert refusal(text.format("V")).code == "bad-objective"
    assert derived(text.format("log(c)")).policies[0].planner.multipliers
