"""Households who optimise in continuous time. `tests/references/nuno_thomas.json` holds their planner's answers."""

import numpy as np
import pytest
from examples import codes, deviation, shipped

import hagrid

SAVERS = """
parameters rho = 0.05, r = 0.03, g = 2, n = 40, low = 0, high = 6, back = 0.5;
time continuous(step = 0.5);
var A C; varexo slump;
agents h;
    markov y = chain(values = [0.5, 1], rates = [[-back, back], [0.2 + slump, -0.2 - slump]]);
    state a = log_grid(low, high, n, shift = 1);
    var c;
    value V = maximize(crra(c, g), controls = (c), discount_rate = rho);
    model; DOT(a) = r*a + y - c; end;
end;
model; A = SUM(a); C = SUM(c); end;
"""


def changed(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def searched_value(nodes, incomes, rates, utility, choices):
    """Dense policy iteration, with a search over a fine list of choices in place of first-order conditions."""
    count, gaps = len(nodes), np.diff(nodes)
    drift = 0.03 * nodes[:, None] + incomes
    up = np.maximum(drift, 0) * np.r_[1 / gaps, 0][:, None]
    down = np.maximum(-drift, 0) * np.r_[0, 1 / gaps][:, None]
    flows = np.broadcast_to(utility(*choices), drift.shape).copy()
    flows[:, 0][drift[:, 0] < 0] = flows[:, -1][drift[:, -1] > 0] = -np.inf
    value = np.tile(np.log(1 + nodes), (len(rates), 1))
    for _ in range(25):
        ahead, behind = (np.roll(value, shift, axis=1) - value for shift in (-1, 1))
        best = np.argmax(flows + up * ahead[..., None] + down * behind[..., None], axis=-1)[..., None]
        u, rise, fall = (np.take_along_axis(x, best, -1).ravel() for x in (flows, up, down))
        moves = np.diag(rise[:-1], 1) + np.diag(fall[1:], -1) - np.diag(rise + fall) + np.kron(rates, np.eye(count))
        value = np.linalg.solve(0.05 * np.eye(len(u)) - moves, u).reshape(value.shape)
    return value


@pytest.mark.parametrize(
    ("formula", "utility"),
    [("crra(c, g)", lambda c: 1 - 1 / c), ("log(c) + sqrt(c)", lambda c: np.log(c) + np.sqrt(c))],
)
def test_the_value_is_that_of_a_search_over_choices(solve, formula, utility):
    data = solve(changed(SAVERS, ("crra(c, g)", formula)), n=15).agents["h"]
    c = np.linspace(0.3, 1.8, 15001)
    incomes = np.array([0.5, 1])[:, None, None] - c
    expected = searched_value(data["a"].values, incomes, np.array([[-0.5, 0.5], [0.2, -0.2]]), utility, [c])
    assert np.all(data["V"].values > expected - 1e-10)
    assert data["V"].values == pytest.approx(expected, abs=2e-4)


def test_a_convex_stretch_of_the_value_takes_the_better_direction(solve):
    # Wealth above 3 earns a premium, so the rich save and the poor give up.
    text = changed(
        SAVERS,
        ("r*a + y", "r*a + 0.1*max(a - 3, 0) + y"),
        ("log_grid(low, high, n, shift = 1)", "linear_grid(0, 6, 25)"),
    )
    data = solve(text, back=0.05).agents["h"]
    c, nodes = np.linspace(0.2, 1.8, 16001), data["a"].values
    incomes = np.array([0.5, 1])[:, None, None] + 0.1 * np.maximum(nodes - 3, 0)[:, None] - c
    expected = searched_value(nodes, incomes, np.array([[-0.05, 0.05], [0.2, -0.2]]), lambda c: 1 - 1 / c, [c])
    assert np.diff(expected, 2).max() > 1e-3
    assert data["V"].values == pytest.approx(expected, abs=1e-3)


def test_consumption_tends_to_its_closed_form(solve):
    # Without risk, and far from the limit, c = (rho - (1 - g) r)/g (a + y/r).
    text = changed(SAVERS, ("[0.5, 1]", "[1, 1]"))
    errors = []
    for n in (500, 1000):
        data = solve(text, n=n, high=1e5).agents["h"].isel(y=0).sel(a=slice(3e4, 9e4))
        errors.append(float(abs(data["c"] / (0.04 * (data["a"] + 1 / 0.03)) - 1).max()))
    assert errors[1] < 1e-2 and errors[0] / errors[1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("limit", ["", "0 <= l <= 0.95;"])
def test_hours_are_chosen_with_consumption(solve, limit):
    text = changed(
        SAVERS,
        ("[0.5, 1]", "[0, 1]"),
        ("var c;", "var c l earnings;"),
        ("crra(c, g), controls = (c)", "crra(c, g) - l^3/3, controls = (c, l)"),
        ("DOT(a) = r*a + y - c;", f"earnings = y*l; c + DOT(a) = r*a + earnings + 0.2; {limit}"),
    )
    data = solve(text, high=20).agents["h"]
    wanted = np.minimum(np.sqrt(data["y"]) / data["c"], 0.95 if limit else np.inf)
    assert data["l"].values == pytest.approx(wanted.values, abs=1e-6)
    assert float(data["l"].max()) > 0.95 - 1e-12
    budget = 0.03 * data["a"] + data["earnings"] + 0.2 - data["c"] - data["drift"]
    assert float(abs(budget).max()) < 1e-10
    slope, saving = np.diff(data["V"]) / np.diff(data["a"]), data["drift"].values[:, :-1] > 0
    assert (data["c"].values[:, :-1] ** -2)[saving] == pytest.approx(slope[saving])


def test_paths_keep_the_accounts_as_rates_move(solve):
    text = changed(
        SAVERS, ("var A C;", "var A C Y saving;"), ("C = SUM(c);", "C = SUM(c); Y = SUM(y); saving = SUM(DOT(a));")
    )
    result = solve(text + """
        path big(periods = 150); slump = 0.3*0.8^t; end;
        path tiny(periods = 150); slump = 1e-6*0.8^t; end;
        path line(periods = 150, method = linear); slump = 1e-6*0.8^t; end;
        path levy(periods = 150); a(-1) = 0.5*a(-1); end;""")  # fmt: skip
    paths, low = result["big"].paths, [0.2 / 0.7]
    for t in range(150):
        loss = 0.2 + 0.3 * 0.8**t
        low.append((low[-1] + 0.5 * loss) / (1 + 0.5 * (loss + 0.5)))
    assert paths["Y"] == pytest.approx(1 - 0.5 * np.array(low[1:]), abs=1e-10)
    assert np.diff(paths["A"]) / 0.5 == pytest.approx((0.03 * paths["A"] + paths["Y"] - paths["C"])[1:], abs=1e-9)
    assert deviation(result["tiny"], "A") == pytest.approx(deviation(result["line"], "A"), abs=1e-10)
    levy = result["levy"].paths
    assert levy["A"][0] - 0.5 * levy["saving"][0] == pytest.approx(0.5 * result.steady_state["A"])


def test_two_chains_are_their_product_and_types_are_separate_economies(solve):
    chain = "markov y = chain(values = [0.5, 1], rates = [[-back, back], [0.2 + slump, -0.2 - slump]]);"
    apart = """markov u = chain(values = [0.5, 1], rates = [[-1, 1], [2, -2]]);
        markov v = chain(values = [1, 1.5], rates = [[-0.1, 0.1], [0.3, -0.3]]); # y = u*v;"""
    joint = """markov y = chain(values = [0.5, 0.75, 1, 1.5],
        rates = [[-1.1, 0.1, 1, 0], [0.3, -1.3, 0, 1], [2, 0, -2.1, 0.1], [0, 2, 0.3, -2.3]]);"""
    types = "permanent b = types(values = [1, 2], weights = [0.25, 0.75]);"
    mixed = solve(changed(SAVERS, (chain, apart + types), ("discount_rate = rho", "discount_rate = b*rho")))
    alone = [solve(changed(SAVERS, (chain, joint)), rho=rho).steady_state["A"] for rho in (0.05, 0.1)]
    assert mixed.steady_state["A"] == pytest.approx(0.25 * alone[0] + 0.75 * alone[1], rel=1e-9)
    assert mixed.agents["h"]["mass"].dims == ("u", "v", "b", "a")


def test_aiyagari_solves_without_guesses_and_clears_the_goods_market(solve):
    text = changed(shipped("aiyagari_continuous"), ("initval; rho = 0.05; chi = 1; Z = 1; K = 3; end;", ""))
    result = solve(text, only="slump", n_a=40, dt=1, T=100)
    paths = result["slump"].paths
    assert not codes(result) and result.parameters["rho"] > result.steady_state["r"] == pytest.approx(0.03)
    assert (paths["Y"] - paths["C"] - 0.08 * paths["K"])[1:] == pytest.approx(np.diff(paths["K"]), abs=1e-8)


def test_mass_at_the_top_is_flagged(solve):
    assert codes(solve(SAVERS, high=0.5)) == {"grid-top"}


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("time continuous(step = 0.5);", "", "needs-continuous-time"),
        ("rates =", "transition =", "bad-option"),
        ("value V = maximize(crra(c, g), controls = (c), discount_rate = rho);", "", "missing-statement"),
        ("maximize", "minimize", "bad-problem"),
        ("controls = (c)", "controls = (a)", "bad-problem"),
        ("crra(c, g)", "c", "bad-problem"),
        ("crra(c, g)", "min(c, 2)", "unsupported"),
        ("crra(c, g)", "log(c) + V/100", "unsupported"),
        ("crra(c, g)", "log(c(+1))", "bad-lag"),
        ("r*a + y - c;", "r*a + y;", "bad-problem"),
        ("r*a + y - c;", "r*a + y - c; c = 1;", "too-many-equations"),
        ("r*a + y - c;", "r*a + y - c; a >= 0;", "bad-bound"),
        ("r*a + y - c;", "r*a + y - c _|_ c >= 0;", "bad-bound"),
        ("[-back, back]", "[-c, c]", "bad-process"),
        ("var c;", "var c; state b = linear_grid(0, 1, 3);", "unsupported"),
    ],
)
def test_faults_are_found_before_solving(write, old, new, code):
    with pytest.raises(hagrid.HagridError) as caught:
        hagrid.load(write(changed(SAVERS, (old, new))))
    assert code in {caught.value.code, *(each["code"] for each in caught.value.to_dict().get("others", ()))}


@pytest.mark.parametrize(
    ("pairs", "overrides", "words"),
    [
        ([], {"low": -20}, "no feasible choice at y = 0.5, a = -20"),
        ([], {"rho": 0}, "discount rate"),
        ([], {"back": -1}, "In row 1, the rates of y"),
        ([("0.2 + slump", "0.3 + slump")], {}, "In row 2, the rates of y"),
        ([("0.2", "0")], {"back": 0}, "more than one stationary distribution"),
        ([("crra(c, g)", "c^2")], {}, "concave"),
        ([("SUM(c); end;", "SUM(c); end; path p(periods = 9); slump = -(t == 3); end;")], {}, "in period 3"),
    ],
)
def test_what_cannot_be_solved_is_named(failure, pairs, overrides, words):
    error = failure(changed(SAVERS, *pairs), n=10, **overrides)
    assert words in error.message + error.remedy
