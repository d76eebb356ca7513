import numpy as np
import pytest
from examples import BROCK_MIRMAN, codes
from scipy.optimize import brentq

import hagrid

ENDOWMENT = """
parameters beta = 0.9, g = 2, floor = 0;
var c; varexo y;
model; c = 1 + y; end;
path boom(periods = 40); y = 0.5*(t < 3); end;
path bust(periods = 40); y = -0.2*(t == 0); end;
"""
SAVERS = """
parameters beta = 0.9, r = 0.03, tau = 0, T = 60;
var C; varexo slump;
agents h;
    markov e = chain(values = [0.4, 1], transition = [[0.5 + slump, 0.5 - slump], [0.1, 0.9]]);
    state a = log_grid(0, 6, 30);
    var c;
    model;
        c + a = (1 + r)*a(-1) + (1 - tau)*e + 0.9*tau;
        1/c = beta*(1 + r)/c(+1) _|_ a >= 0;
    end;
end;
model; C = SUM(c); end;
path reform(periods = T); tau = 0.3; slump = 0.2*0.5^t; end;
path levy(periods = T); a(-1) = 0.5*a(-1); end;
"""
LOG = "utility = log(c), consumption = c, discount_factor = beta"


def test_equivalents_of_a_representative_agent_match_closed_forms(solve):
    result = solve(f"""{ENDOWMENT}
        welfare logs(path = boom, {LOG}); end;
        welfare power(path = bust, against = boom, utility = crra(c, g), consumption = c, discount_factor = beta); end;
        welfare other(path = boom, utility = c - exp(-3*c), consumption = c, discount_factor = beta); end;""")
    early = 1 - 0.9**3
    assert result["logs"].details["equivalent"] == pytest.approx(1.5**early - 1, rel=1e-9)
    assert result["logs"].details["welfare"] == pytest.approx(early * np.log(1.5) / 0.1)
    power = result["power"].details
    assert power["equivalent"] == pytest.approx((early / 1.5 + 1 - early) / (0.1 / 0.8 + 0.9) - 1, rel=1e-9)
    assert (power["mean_equivalent"], power["share_gaining"]) == (power["equivalent"], 0)
    assert power["steady_state_equivalent"] == 0

    def utility(c):
        return c - np.exp(-3 * c)

    root = brentq(lambda x: utility(1 + x) - early * utility(1.5) - (1 - early) * utility(1), 0, 1, xtol=1e-14)
    assert result["other"].details["equivalent"] == pytest.approx(root, rel=1e-9)


def test_a_switch_of_policy_counts_the_transition(solve):
    # Saving the share s gives log k(t) = log s + alpha log k(t-1). The golden rule is best only between steady states.
    text = """parameters alpha = 0.36, beta = 0.9; var c k s;
        model; c = (1 - s)*k(-1)^alpha; k = s*k(-1)^alpha; end;
        policy today; s = alpha*beta; end; policy golden; s = alpha; end; policy low; s = 0.2; end;
        policy best; ramsey(instruments = (s), discount_factor = beta); objective log(c); end;
        initval; k = 0.2; c = 0.4; end;"""
    result = solve(
        f"{text} welfare w(policy = golden, {LOG}); end; welfare v(policy = best, against = low, {LOG}); end;"
    )

    def gain(old, new, weight):
        return (1 - new) / (1 - old) * (new / old) ** (weight / (1 - weight)) - 1

    golden = result["w"].details
    assert golden["equivalent"] == pytest.approx(gain(0.324, 0.36, 0.324), rel=1e-7)
    assert golden["steady_state_equivalent"] == pytest.approx(gain(0.324, 0.36, 0.36), rel=1e-7)
    assert golden["equivalent"] < 0 < golden["steady_state_equivalent"]
    assert result["v"].details["equivalent"] == pytest.approx(gain(0.2, 0.324, 0.324), rel=1e-7)
    assert (result["v"].commitment, result["v"].paths["s"][0]) == ("time0", pytest.approx(0.324))


def test_a_productivity_shock_in_general_equilibrium(solve):
    result = solve(f"{BROCK_MIRMAN} path p; e = 0.1*(t == 0); end; welfare w(path = p, {LOG}); end;", only="w")
    exponent = 0.1 * (1 - 0.96) / (1 - 0.96 * 0.8) / (1 - 0.96 * 0.36)
    assert result["w"].details["equivalent"] == pytest.approx(np.expm1(exponent), rel=1e-7)


def test_continuous_time_without_agents(solve):
    text = ENDOWMENT.replace("var c;", "time continuous(step = 0.5); var c;")
    details = solve(f"{text} welfare w(path = boom, utility = log(c), consumption = c, discount_rate = 0.2); end;")
    assert details["w"].details["welfare"] == pytest.approx((1 - 0.9**3) * np.log(1.5) / 0.2)


def lifetime(panels, transitions, utility):
    """Dense backward induction over a long life, on the reported policies."""
    nodes, values = panels[0]["a(-1)"].values, np.zeros(panels[0]["c"].shape)
    for panel, transition in reversed(list(zip(panels, transitions))):
        later = np.array([np.interp(chosen, nodes, row) for chosen, row in zip(panel["a"], values)])
        values = transition @ (utility(panel["c"]) + 0.9 * later)
    return values


def test_households_match_backward_induction_state_by_state(solve):
    result = solve(f"""{SAVERS}
        welfare w(path = reform, utility = log(c) + sqrt(c), consumption = c, discount_factor = beta,
                  by = (e, a), quantiles = 4);
            broke = a(-1) == 0; nobody = a(-1) < 0;
        end;
        welfare taxed(path = levy, {LOG}); end;""")
    steady, path, details = result.agents["h"], result["reform"].agents["h"], result["w"].details

    def panel(data):
        return {"a(-1)": data["a(-1)"], "a": data["a"].values, "c": data["c"].values}

    def draw(slump):
        return np.array([[0.5 + slump, 0.5 - slump], [0.1, 0.9]])

    def before(scale, utility=lambda c: np.log(c) + np.sqrt(c)):
        return lifetime([panel(steady)] * 260, [draw(0)] * 260, lambda c: utility(scale * c))

    dates = [panel(path.isel(period=t)) for t in range(60)]
    after = lifetime(
        dates + dates[-1:] * 200, [draw(0.2 * 0.5**t) for t in range(260)], lambda c: np.log(c) + np.sqrt(c)
    )
    # The reported mass is that after the draw, and welfare is judged before it.
    mass, logs, roots = np.linalg.solve(draw(0).T, steady["mass"].values), before(1, np.log), before(1, np.sqrt)

    def equivalent(weights):
        gap = lambda x: np.sum(weights * (logs + np.log(1 + x) / 0.1 + np.sqrt(1 + x) * roots - after))  # noqa: E731
        return brentq(gap, -0.5, 0.5, xtol=1e-14)

    each = np.array([equivalent(x.reshape(mass.shape)) for x in np.eye(mass.size)]).reshape(mass.shape)
    assert result["w"].agents["h"]["equivalent"].values[mass > 1e-9] == pytest.approx(each[mass > 1e-9], abs=1e-8)
    assert details["equivalent"] == pytest.approx(equivalent(mass), abs=1e-8)
    assert details["mean_equivalent"] == pytest.approx(np.sum(mass * each), abs=1e-8)
    assert details["share_gaining"] == pytest.approx(mass[each > 0].sum())
    groups = details["groups"]
    assert groups["e = 0.4"]["equivalent"] == pytest.approx(equivalent(mass * [[1], [0]]), abs=1e-8)
    assert groups["broke"]["mass"] == pytest.approx(mass[:, 0].sum())
    assert groups["nobody"]["mass"] == 0 and np.isnan(groups["nobody"]["equivalent"])
    quarters = [groups[f"a {low}-{low + 25}%"] for low in (0, 25, 50, 75)]
    assert [x["mass"] for x in quarters] == pytest.approx([0.25] * 4)
    assert np.mean([x["mean_equivalent"] for x in quarters]) == pytest.approx(details["mean_equivalent"])

    # A levy moves each agent down the same value function.
    nodes = steady["a(-1)"].values
    poorer = np.array([np.interp(nodes / 2, nodes, row) for row in logs])
    assert result["taxed"].details["equivalent"] == pytest.approx(np.expm1(0.1 * np.sum(mass * (poorer - logs))))
    assert result["taxed"].details["share_gaining"] == 0
    assert "e = 0.4" in str(result) and "ignores the transition" in str(result)


def test_households_in_continuous_time_use_their_own_value(solve):
    result = solve("""
        parameters rho = 0.08, tau = 0; time continuous(step = 0.5); var C;
        agents h;
            markov y = chain(values = [0.5, 1], rates = [[-1, 1], [0.3, -0.3]]);
            permanent b = types(values = [1, 1.5], weights = [0.7, 0.3]);
            state a = linear_grid(0, 4, 30);
            var c goods;
            value V = maximize(log(goods), controls = (c), discount_rate = rho*b);
            model; goods = 2*c; DOT(a) = 0.03*a + (1 - tau)*y + 0.8*tau - c; end;
        end;
        model; C = SUM(c); end;
        path reform(periods = 30); tau = 0.4; end;
        path gift(periods = 30); a(-1) = a(-1) + 4/29; end;
        welfare w(path = reform, consumption = c, by = b); poor = a < 0.2; end;
        welfare given(path = gift, consumption = c); end;""")
    steady, after = result.agents["h"], result["reform"].agents["h"]["V"].isel(period=0)
    mass, rate = steady["mass"], 0.08 * steady["b"]
    each = np.expm1((after - steady["V"]) * rate)
    details = result["w"].details
    assert float(abs(result["w"].agents["h"]["equivalent"] - each).max()) < 1e-9
    total = np.expm1(float(((after - steady["V"]) * mass).sum() / (mass / rate).sum()))
    assert details["equivalent"] == pytest.approx(total, rel=1e-7)
    assert details["share_gaining"] == pytest.approx(float(mass.where(each > 0).sum()))
    assert 0.05 < details["share_gaining"] < 0.95
    assert details["groups"]["b = 1.5"]["mass"] == pytest.approx(0.3)
    assert details["groups"]["poor"]["mass"] == pytest.approx(float(mass.where(steady["a"] < 0.2).sum()))
    assert result["given"].details["welfare"] == pytest.approx(float((steady["V"].shift(a=-1) * mass).sum()))


def test_a_gain_that_no_consumption_can_match_is_left_empty(solve):
    result = solve(
        f"{ENDOWMENT} welfare w(path = boom, utility = 50*y - 1/c, consumption = c, discount_factor = beta); end;"
    )
    assert np.isnan(result["w"].details["equivalent"]) and result["w"].details["share_gaining"] == 1
    assert codes(result) == {"no-equivalent"}


def test_a_root_near_the_edge_of_the_domain_is_found(solve):
    block = "welfare w(path = bust, utility = log(c - 0.7) + 200*y, consumption = c, discount_factor = beta); end;"
    expected = 0.3 * np.exp(0.1 * (np.log(1 / 3) - 40)) - 0.3
    assert solve(ENDOWMENT + block)["w"].details["equivalent"] == pytest.approx(expected, rel=1e-9)


def test_paths_from_different_steady_states_are_flagged(solve):
    result = solve(f"""parameters beta = 0.9; var c k s; model; c = (1 - s)*k(-1)^0.3; k = s*k(-1)^0.3; end;
        policy low; s = 0.2; end; policy high; s = 0.3; end; initval; k = 0.2; end;
        path a(policy = low); end; path b(policy = high); end; welfare w(path = a, against = b, {LOG}); end;""")
    assert codes(result) == {"different-starts"}


@pytest.mark.parametrize(
    ("block", "code"),
    [
        (f"w({LOG});", "bad-option"),
        (f"w(path = refrom, {LOG});", "bad-option"),
        (f"w(path = reform, against = reform, {LOG});", "bad-option"),
        (f"w(path = quick, {LOG});", "unsupported"),
        (f"w(path = reform, {LOG}, by = c);", "bad-option"),
        (f"w(path = reform, {LOG}); rich = a > 1;", "bad-lag"),
        ("w(path = reform, consumption = c, discount_factor = beta);", "bad-option"),
        ("w(path = reform, utility = log(c), consumption = c, discount_rate = 0.1);", "needs-continuous-time"),
        ("w(path = reform, utility = log(e), consumption = c, discount_factor = beta);", "bad-option"),
        ("w(path = reform, utility = log(c(+1)), consumption = c, discount_factor = beta);", "bad-lag"),
        ("w(path = reform, utility = log(c/SUM(c)), consumption = c, discount_factor = beta);", "unsupported"),
        ("w(path = reform, utility = log(C), consumption = C, discount_factor = beta, by = e);", "bad-option"),
    ],
)
def test_faults_are_found_before_solving(write, block, code):
    with pytest.raises(hagrid.HagridError) as caught:
        hagrid.load(write(f"{SAVERS} path quick(method = linear); end; welfare {block} end;"))
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("preferences", "words"),
    [
        ("utility = -log(c), discount_factor = beta", "does not rise"),
        ("utility = log(c - 0.9), discount_factor = beta", "not a finite number"),
        ("utility = log(c), discount_factor = 1", "not between 0 and 1"),
    ],
)
def test_preferences_without_an_equivalent_are_refused(failure, preferences, words):
    assert words in failure(f"{ENDOWMENT} welfare w(path = bust, consumption = c, {preferences}); end;").message


@pytest.mark.parametrize("nodes", [20, 50, 60])
def test_nobody_gains_from_a_policy_that_changes_nothing(solve, nodes):
    text = f"""
    var K r w transfer; varexo z;
    agents households;
        markov e = rouwenhorst(persistence = 0.8, stationary_sd = 0.4, states = 2, mean = 1);
        state a = log_grid(0, 60, {nodes}); var c;
        model; c + a = (1 + r)*a(-1) + w*e + transfer*(1 - e); 1/c = 0.96*(1 + r(+1))/c(+1) _|_ a >= 0; end;
    end;
    model; r = 0.36*exp(z)*K(-1)^-0.64 - 0.08; w = 0.64*exp(z)*K(-1)^0.36; K = SUM(a); end;
    initval; K = 5; end;
    policy none; transfer = 0; end; policy cyclical; transfer = 0.5*z; end;
    welfare same(policy = cyclical, against = none, consumption = c, utility = log(c), discount_factor = 0.96,
        periods = 80); end;"""
    details = solve(text)["same"].details
    assert (details["share_gaining"], details["equivalent"]) == (0, pytest.approx(0, abs=1e-10))
