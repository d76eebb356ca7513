"""Truncation against the same economy written out history by history, and against closed forms."""

from itertools import product

import numpy as np
import pytest
from examples import ROOT

import hagrid
from hagrid.solve.paths.horizon import Scenario
from hagrid.verify.welfare import check_welfare

PARAMETERS = """
parameters beta = 0.96, alpha = 0.36, delta = 0.08, sep = 0.1, level = 0.3, N = 2, share = 1e-4;
var K r w b tau f u z;
varexo eps;
"""
# Benefits slow the search for work, so the planner steers the chain.
ECONOMY = """
    z = 0.7*z(-1) + eps;
    f = 0.6 - 0.5*b^2 + 2*z;
    u = sep*(1 - u(-1)) + (1 - f)*u(-1);
    tau*(1 - u) = b*u;
    r = alpha*exp(z)*(K(-1)/(1 - u))^(alpha - 1) - delta;
    w = (1 - alpha)*exp(z)*(K(-1)/(1 - u))^alpha;
"""
PATHS = """
path linear(policy = optimal, commitment = timeless, method = linear, periods = 200); eps = 0.01*(t == 0); end;
path time0(policy = optimal, commitment = time0, periods = 200); eps = -0.03*(t == 0); end;
"""
INSURANCE = f"""{PARAMETERS}
agents households;
    markov job = chain(values = [0, 1], transition = [[1 - f, f], [sep, 1 - sep]]);
    state a = log_grid(0, 40, 70);
    var c;
    model;
        c + a = (1 + r)*a(-1) + w*(job*(1 - tau) + (1 - job)*b);
        1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;
    end;
end;
model; {ECONOMY} K = SUM(a); end;
policy whole; b = level; end;
policy fixed(truncation = N); b = level; end;
policy equal(truncation = N, history_weights = equal); b = level; end;
policy optimal(truncation = N, constrained_mass = share);
    ramsey(instruments = (b), discount_factor = beta);
    objective SUM(log(c));
end;
initval; K = 4.5; b = level; f = 0.55; u = 0.15; z = 0; end;
shocks; var eps; stderr 0.005; end;
{PATHS}
irf whole(policy = whole, periods = 40);
irf fixed(policy = fixed, periods = 40);
irf equal(policy = equal, periods = 40);
simulate simulated(policy = fixed, periods = 400);
path levy(policy = fixed, periods = 150); a(-1) = 0.8*a(-1) + 0.2*STEADY_STATE(K); end;
path reform(policy = fixed, periods = 150); level = 0.35; end;
"""


@pytest.fixture(scope="module")
def insurance(tmp_path_factory):
    path = tmp_path_factory.mktemp("truncation") / "insurance.hamod"
    path.write_text(INSURANCE, encoding="utf-8")
    return hagrid.load(path)


def written_out(whole, length):
    """The paper's equations (22) to (30) as a model without agents, with xi from its (83)."""
    steady, data = whole.steady_state, whole.agents["households"]
    nodes, (mass, saved, spent) = data["a(-1)"].values, (data[name].values for name in ("mass", "a", "c"))
    chain = np.array([[1 - steady["f"], steady["f"]], [0.1, 0.9]])
    gross = 0.96 * (1 + steady["r"])
    bound = (1 / spent - gross * chain @ (1 / spent[:, :1])) * (saved == 0)
    lotteries = np.array([[np.interp(row, nodes, hat) for hat in np.eye(len(nodes))] for row in saved])
    histories, members = list(product((0, 1), repeat=length)), []
    for history in histories:
        members.append(mass[history[0]])
        for before, after in zip(history, history[1:]):
            members[-1] = chain[before, after] * lotteries[before] @ members[-1]
    sizes = np.sum(members, axis=1)
    a, c, nu, utility, marginal = (
        np.array([x[h[-1]] @ each for h, each in zip(histories, members)]) / sizes
        for x in (saved, spent, bound, np.log(spent), 1 / spent)
    )
    follows = np.array([[old[1:] == new[:-1] for new in histories] for old in histories])
    moves = follows * np.array([[chain[old[-1], new[-1]] for new in histories] for old in histories])
    held = nu == nu.max()
    xi = c * np.linalg.solve(np.eye(len(c)) - gross * moves, nu * held)
    xi *= (sizes @ marginal) / (sizes @ (xi / c))

    def chance(i, j, lead=""):
        return [[f"(1 - f{lead})", f"f{lead}"], ["sep", "(1 - sep)"]][histories[i][-1]][histories[j][-1]]

    lines, each = [], range(len(histories))
    for h in each:
        before, after = np.flatnonzero(follows[:, h]), np.flatnonzero(follows[h])
        wealth = " + ".join(f"{chance(i, h)}*S{i}(-1)*a{i}(-1)" for i in before)
        expected = " + ".join(f"{chance(h, j, '(+1)')}*{xi[j]}/c{j}(+1)" for j in after)
        # The last mass follows from the others, which leaves no unit root.
        flows = " + ".join(f"{chance(i, h)}*S{i}(-1)" for i in before)
        lines += [
            f"S{h} = {flows if h < each[-1] else ' - '.join(['1', *(f'S{i}' for i in each[:-1])])};",
            f"c{h} + a{h} = (1 + r)*({wealth})/S{h} + w*{'(1 - tau)' if histories[h][-1] else 'b'};",
            f"a{h} = {a[h]};" if held[h] else f"{xi[h]}/c{h} = beta*(1 + r(+1))*({expected});",
        ]
    guesses = [f"S{h} = {sizes[h]}; a{h} = {a[h]}; c{h} = {c[h]};" for h in each]
    guesses += [f"{name} = {value};" for name, value in steady.items()]
    return f"""{PARAMETERS} var {" ".join(f"S{h} a{h} c{h}" for h in each)};
        model; {ECONOMY} {" ".join(lines)} K = {" + ".join(f"S{h}*a{h}" for h in each)}; end;
        policy optimal;
            ramsey(instruments = (b), discount_factor = beta);
            objective {" + ".join(f"S{h}*({xi[h]}*log(c{h}/{c[h]}) + {utility[h]})" for h in each)};
        end;
        initval; {" ".join(guesses)} end; {PATHS}"""


@pytest.mark.parametrize("length", [1, 2])
def test_the_planner_is_that_of_the_histories_written_out(insurance, solve, length):
    ours = insurance.solve(set={"N": length}, only=["linear", "time0"])
    whole = insurance.solve(set={"level": ours["linear"].steady_state["b"]}, only=[])
    # The Bewley economy at the optimal policy has the same aggregates and prices.
    assert ours["linear"].steady_state == pytest.approx(whole.steady_state, rel=1e-9, abs=1e-12)
    theirs = solve(written_out(whole, length))
    assert ours["linear"].steady_state["b"] == pytest.approx(theirs.steady_state["b"], rel=1e-7)
    for name, variable in product(("linear", "time0"), ("b", "K", "r", "u")):
        path = theirs[name].paths[variable][:40]
        assert np.abs(ours[name].paths[variable][:40] - path).max() < 1e-5 * np.ptp(path), (name, variable)


def test_the_histories_add_up_to_the_whole_distribution(insurance):
    result = insurance.solve(set={"N": 3}, only=["whole", "fixed", "equal"])
    for name in ("fixed_eps", "equal_eps"):
        assert result[name].steady_state == pytest.approx(result.steady_state, rel=1e-12, abs=1e-14)
        means = result[name].distribution("households").mean("a")
        assert means.values == pytest.approx(result[name].paths["K"], rel=1e-5)
    data = result["fixed_eps"].agents["households"]
    assert data["mass"].sel(job=0).sum("history").values == pytest.approx(result["fixed_eps"].paths["u"], abs=5e-5)
    assert np.ptp(data["weight"].values) > 0.1
    assert (result["equal_eps"].agents["households"]["weight"] == 1).all()


def test_longer_histories_come_closer_to_the_whole_distribution(insurance):
    gaps = []
    for length in (1, 3, 6):
        result = insurance.solve(set={"N": length}, only=["whole", "fixed"])
        whole, truncated = (result[name].paths["K"] for name in ("whole_eps", "fixed_eps"))
        gaps.append(np.abs(whole - truncated).max() / np.ptp(whole))
        # At length 1 all the unemployed are constrained, though few of them have no wealth.
        assert ("constrained-mass" in {warning.code for warning in result.warnings}) == (length < 6)
    assert gaps[2] < 0.05 < gaps[1] < gaps[0]


def test_histories_that_are_unstable_at_given_prices_can_be_stable_in_equilibrium(solutions):
    """With nobody constrained, wealth compounds at 1 + r until prices respond."""
    linear = solutions(INSURANCE.replace("fixed(truncation = N", "fixed(constrained_mass = 0, truncation = N")).linear(
        "fixed"
    )
    assert linear.steady.agents[0].excess_roots(1 + 1e-6) == 1
    assert linear.verdict == "determinate"


def test_paths_start_from_other_wealth_and_end_at_other_parameters(insurance):
    result = insurance.solve(only=["levy", "reform"])
    before, after = result.steady_state["K"], result["levy"].agents["households"].sel(period=0)
    steady = result["reform"].agents["households"].sel(period=0)
    assert after["a(-1)"].values == pytest.approx(0.8 * steady["a(-1)"].values + 0.2 * before)
    final = insurance.solve(set={"level": 0.35}, only=[]).steady_state["K"]
    assert result["reform"].paths["K"][-1] == pytest.approx(final, abs=1e-3 * abs(final - before))


def test_a_switch_of_policy_is_valued_by_the_households_themselves(solve):
    options = "utility = log(c), consumption = c, discount_factor = beta, periods = 100"
    text = INSURANCE.replace("policy fixed(truncation = N); b = level;", "policy fixed(truncation = N); b = 0.4;")
    text += "policy exact; b = 0.4; end;"
    text += "".join(f"welfare to_{name}(policy = {name}, {options}); end;" for name in ("fixed", "exact"))
    result = solve(text, only=["to_fixed", "to_exact"], N=5)
    truncated, exact = (result[name].details["equivalent"] for name in ("to_fixed", "to_exact"))
    assert truncated == pytest.approx(exact, rel=0.02)
    assert result["to_fixed"].paths["K"][0] == pytest.approx(result["to_exact"].paths["K"][0], rel=1e-3)


def test_euler_errors_are_of_second_order_and_large_shocks_break_the_constrained_set(solve):
    small, large = (solve(INSURANCE.replace("0.005", x), only="simulated") for x in ("0.0005", "0.05"))
    calm, rough = (x["simulated"].details["truncation"]["households"] for x in (small, large))
    assert rough["log10_euler_errors"]["mean"] - calm["log10_euler_errors"]["mean"] == pytest.approx(4, abs=0.1)
    assert sum(calm["log10_euler_errors"]["shares"].values()) == pytest.approx(1)
    assert (calm["constrained_set"]["periods_checked"], calm["constrained_set"]["periods_broken"]) == (400, 0)
    assert {warning.code for warning in small.warnings} == {"constrained-mass"}
    assert {"constrained-set", "euler-errors"} <= {warning.code for warning in large.warnings}


def test_welfare_falls_around_the_optimum_and_rises_beside_it(solutions):
    linear = solutions(INSURANCE).linear("optimal")
    path = Scenario("rest", linear.steady, linear, "nonlinear", {}).solve(120)
    check = check_welfare(path, "rest")
    assert check.status == "ok" and check.value < 1e-2
    path.deviations[path.equations.margin, linear.economy.columns["b"]] += 0.02
    assert check_welfare(path, "moved").status == "failed"


IDENTICAL = """
parameters beta = 0.96, alpha = 0.36, delta = 0.08, joy = 0.05, N = 2;
var K r w G tau z;
varexo eps;
{households}
model;
    z = 0.7*z(-1) + eps;
    r = alpha*exp(z)*K(-1)^(alpha - 1) - delta;
    w = (1 - alpha)*exp(z)*K(-1)^alpha;
    G = tau*(w + r*K(-1));
    {market}
end;
policy optimal{options}; ramsey(instruments = (tau), discount_factor = beta); objective {utility} + 0.3*log(G); end;
initval; K = 5; tau = 0.2; z = 0; {guesses} end;
path linear(commitment = timeless, method = linear, periods = 200); eps = 0.01*(t == 0); end;
path time0(commitment = time0, periods = 200); eps = 0; end;
"""
# Wealth is enjoyed for itself, which gives households without risk one stationary level of it.
SAVER = """
    c + a = a(-1) + (1 - tau)*(r*a(-1) + w);
    1/c = joy/(1 + a) + beta*(1 + (1 - tau(+1))*r(+1))/c(+1);
"""


def test_identical_households_give_the_representative_agents_planner(solve):
    utility = "log(c) + joy*log(1 + a)"
    one = solve(
        IDENTICAL.format(
            households="var a c;", market=SAVER + "K = a;", options="", utility=utility, guesses="a = 5; c = 1;"
        )
    )
    households = f"""agents households;
        markov e = chain(values = [1, 1], transition = [[0.5, 0.5], [0.2, 0.8]]);
        state a = linear_grid(3, 9, 400); var c; model; {SAVER} end; end;"""
    many = solve(
        IDENTICAL.format(
            households=households,
            market="K = SUM(a);",
            options="(truncation = N)",
            utility=f"SUM({utility})",
            guesses="",
        )
    )
    assert many.steady_state["tau"] == pytest.approx(one.steady_state["tau"], rel=1e-4)
    for name, variable in product(("linear", "time0"), ("tau", "K")):
        ours, theirs = (x[name].paths[variable][:50] - x.steady_state[variable] for x in (many, one))
        assert np.abs(ours - theirs).max() < 1e-3 * np.abs(theirs).max(), (name, variable)


def test_with_nobody_constrained_the_optimal_tax_has_a_closed_form(solve):
    """Every history then values a transfer alike, and the tax on labour only offsets the excess of capital."""
    text = (ROOT / "models" / "unemployment_insurance_truncated.hamod").read_text(encoding="utf-8")
    text = text.replace("optimal(truncation = N", "optimal(constrained_mass = 0, truncation = N")
    at = solve(text, only="optimal", n_y=3, n_a=60, phi=0.7, T=100)["optimal"].steady_state
    assert at["tau"] == pytest.approx((1 / 0.99 - 1 - at["r"]) * at["K"] / (at["w"] * at["L"]), rel=1e-6)


def test_the_way_that_the_euler_equation_is_written_does_not_matter(insurance, solve):
    """Here it has a multiplier and is divided through, and households also keep their value."""
    rewritten = "1 = beta*(1 + r(+1))*c/c(+1) + mu; mu = 0 _|_ a >= 0; v = log(c) + beta*v(+1);"
    text = INSURANCE.replace("var c;", "var c mu v;").replace("1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;", rewritten)
    ours, plain = solve(text, only="linear")["linear"], insurance.solve(only="linear")["linear"]
    assert ours.paths["b"] == pytest.approx(plain.paths["b"], abs=1e-8)


def test_a_truncation_too_long_is_refused_before_solving():
    model, stages = hagrid.load(ROOT / "models" / "unemployment_insurance_truncated.hamod"), []
    for length, count in ((5, "537,824"), (1e9, "too many")):
        with pytest.raises(hagrid.HagridError, match=f"{count} histories") as caught:
            model.solve(set={"N": length}, progress=stages.append)
        assert caught.value.code == "too-large" and "is 3." in caught.value.remedy
    assert not stages


@pytest.mark.parametrize(
    ("changes", "code"), [({"N": 0}, "bad-number"), ({"N": 1.5}, "bad-number"), ({"share": 2}, "bad-number")]
)
def test_bad_numbers(insurance, changes, code):
    with pytest.raises(hagrid.HagridError) as caught:
        insurance.check(set=changes)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("var x; model; x = 1; end; policy p(truncation = 2); end;", "unsupported"),
        (INSURANCE.replace("fixed(truncation = N)", "fixed(history_weights = equal)"), "bad-option"),
        (INSURANCE.replace("weights = equal", "weights = even"), "bad-option"),
        (INSURANCE + "moments m(policy = fixed, method = second_order);", "unsupported"),
    ],
)
def test_what_cannot_be_truncated(failure, text, code):
    assert failure(text).code == code


def test_households_that_read_no_aggregate_gain_what_their_means_gain(solve):
    """Income and wealth rise by 5%, and so does consumption, for ever."""
    result = solve("""
        parameters s = 1; var C;
        agents h;
            markov e = chain(values = [0.5, 1.5], transition = [[0.9, 0.1], [0.1, 0.9]]);
            state a = log_grid(0, 40, 100); var c;
            model; c + a = 1.02*a(-1) + s*e; c^-2 = 0.95*1.02*c(+1)^-2 _|_ a >= 0; end;
        end;
        model; C = SUM(c); end;
        policy p(truncation = 2); end;
        path up; s = 1.05; a(-1) = 1.05*a(-1); end;
        welfare gain(path = up, utility = -1/c, consumption = c, discount_factor = 0.95); end;""")
    assert result["up"].paths["C"] == pytest.approx(1.05 * result.steady_state["C"], rel=1e-3)
    assert result["gain"].details["equivalent"] == pytest.approx(0.05, rel=1e-2)


def test_a_planner_who_has_promised_nothing_keeps_to_its_steady_state(solve):
    """At a given return, households save as the planner would, so forgetting its promises changes nothing."""
    result = solve("""
        var tau;
        agents h;
            markov e = chain(values = [0.5, 1.5], transition = [[0.9, 0.1], [0.1, 0.9]]);
            state a = log_grid(0, 40, 200); var c;
            model;
                c + a = 1.02*a(-1) + (1 - tau)*e + tau - 0.4*tau^2;
                c^-2 = 0.95*1.02*c(+1)^-2 _|_ a >= 0;
            end;
        end;
        var C; model; C = SUM(c); end; initval; tau = 0.2; end;
        policy p(truncation = 3); ramsey(instruments = (tau), discount_factor = 0.95); objective SUM(-1/c); end;
        path start(commitment = time0, periods = 60); end;""")
    assert result["start"].paths["tau"] == pytest.approx(result.steady_state["tau"], abs=1e-8)
