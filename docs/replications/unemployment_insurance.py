"""Compute the numbers and draw the figure of unemployment_insurance.md, through hagrid's public API."""

import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from common import FIGURES, load, shipped
from matplotlib.figure import Figure
from numpy.typing import NDArray

import hagrid
from hagrid import ExperimentResult, Model, Result

Array = NDArray[np.float64]

SHIPPED = shipped("unemployment_insurance_truncated")
ECONOMY = SHIPPED[: SHIPPED.index("policy fixed")]
START = "initval; K = 14; L = 0.32; replacement = phi; end; shocks; var eps; stderr 1; end;"
PLANNER = "ramsey(instruments = (replacement), discount_factor = beta); objective SUM(log(x));"
RULES = {"whole": "", "fixed": "(truncation = N)", "fixed_equal": "(truncation = N, history_weights = equal)"}
PLANNERS = {
    "best": "",
    "optimal": "(truncation = N)",
    "optimal_equal": "(truncation = N, history_weights = equal)",
    "given": "(truncation = N, constrained_mass = held)",
    "given_equal": "(truncation = N, constrained_mass = held, history_weights = equal)",
}
HELD = (0, 0.0002, 0.0015, 0.005, 0.01)

# The coefficients are set to a fit, and `sway` scales the rule's responses.
RULE = """parameters sway = 0, on_z = 0, on_K = 0;
policy rule;
    replacement = phi + sway*(on_z*z + on_K*(K(-1) - STEADY_STATE(K)));
end;
moments rule;
"""
# One family pools all risk. M is the mean of y^(1 + frisch).
FAMILY = """
    [name = 'labour market'] L = (1 - u)*M*(chi*(1 - tau)*w)^frisch;
    x = C - M*((1 - u)*(chi*(1 - tau)*w)^(1 + frisch) + u*(chi*STEADY_STATE((1 - tau)*w))^(1 + frisch))
        /(chi*(1 + 1/frisch));
    1/x = beta*(1 + r(+1))/x(+1);
    Y = C + I;
"""


@cache
def comparison() -> Model:
    """Each policy has moments and a response, under its own name."""
    text = f"{ECONOMY} parameters held = 0; {START}"
    for policies, body in ((RULES, "replacement = phi;"), (PLANNERS, PLANNER)):
        for name, options in policies.items():
            text += f"policy {name}{options}; {body} end; moments {name}(policy = {name});"
            text += f"irf {name}_irf(policy = {name}, periods = 60);"
    text += "irf mit(policy = whole, method = nonlinear, periods = 800);"
    text += "".join(f"simulate {name}_run(policy = {name}, periods = 10000);" for name in ("fixed", "optimal"))
    return load(text)


@cache
def solve(*only: str, **changes: float) -> Result:
    return comparison().solve(set=changes, only=only)


@cache
def main_run() -> Result:
    names = ("whole", "fixed", "optimal", "best")
    return solve(*names, *(f"{name}_irf" for name in names), "fixed_run", "optimal_run")


def complete_markets(**changes: float) -> ExperimentResult:
    aggregates = ECONOMY[ECONOMY.index("    z = rho_z") :].splitlines()
    kept = "\n".join(line for line in aggregates if "SUM" not in line)
    text = f"{ECONOMY[: ECONOMY.index('// Utility')]} parameters M = 1; var x; model; {FAMILY} {kept} {RULE} {START}"
    households = solve().distribution("households")
    moment = households.mean(solve().agents["households"]["y"] ** 1.5)
    return load(text).solve(set={"M": moment, **changes})["rule"]


def show(title: str, experiment: ExperimentResult) -> None:
    found = experiment.moments
    mean, std, correlation = found["mean"], found["std"], found["correlation"]["Y"]
    spreads = [f"{x} {mean[x]:.4f} ({100 * std[x] / mean[x]:.2f})" for x in "YCLK"]
    spreads.append(f"rate {mean['replacement']:.4f} ({100 * std['replacement']:.2f} pp)")
    links = [*(found["autocorrelation"][x][0] for x in "CY"), correlation["C"], correlation["replacement"]]
    print(f"  {title}: {', '.join(spreads)}; correlations", *(f"{100 * x:.2f}" for x in links))


def truncation(experiment: ExperimentResult) -> Mapping[str, Any]:
    found: Mapping[str, Any] = experiment.details["truncation"]["households"]
    return found


def marginal_utility(data: Any, steady: Mapping[str, float]) -> tuple[Any, Any]:
    """1/x, and the earnings y l to which benefits and taxes are proportional."""
    hours = (0.04 * (1 - steady["tau"]) * steady["w"] * data["y"]) ** 0.5
    return 1 / (data["c"] - hours**3 / (0.04 * 3)), data["y"] * hours


def report_table_3() -> None:
    print("Table 3")
    for phi in (0.42, 0.5):
        result = solve(phi=phi)
        unemployed, employed = result.distribution("households").mean("c", by="job").values
        steady = result.steady_state
        print(f"  phi {phi}: K {steady['K']:.4f}, C {steady['C']:.4f}, cu/ce {unemployed / employed:.4f}")
    untaxed = ECONOMY.replace("chi*(1 - tau)*w", "chi*w").replace("STEADY_STATE((1 - tau)*w)", "STEADY_STATE(w)")
    model = load(f"{untaxed} model; replacement = phi; end; {START}")
    low, high = (model.solve(set={"phi": phi}, only=[]).steady_state for phi in (0.42, 0.5))
    print("  if hours ignore the tax:", *(f"{x} {100 * (high[x] / low[x] - 1):.3f}%" for x in "KC"))


@cache
def fitted_rule() -> dict[str, float]:
    """Least squares on the truncated planner's simulation: in the form of the paper's (35), and without lags."""
    run = main_run()["optimal_run"]
    rate, capital, z = (run.paths[name] - run.steady_state[name] for name in ("replacement", "K", "z"))
    shock = run.paths["eps"] * solve().parameters["sigma_z"]
    papers = [rate[1:-1], rate[:-2], shock[2:], shock[1:-1], shock[:-2], capital[1:-1]]
    for known in (papers, [z[2:], capital[1:-1]]):
        coefficients, squares, *_ = np.linalg.lstsq(np.column_stack(known), rate[2:])
        print(f"  fitted rule: {np.round(coefficients, 3)}, R2 {1 - squares[0] / np.sum(rate[2:] ** 2):.5f}")
    return {"phi": run.steady_state["replacement"], "sway": 1.0, "on_z": coefficients[0], "on_K": coefficients[1]}


def report_table_4() -> None:
    print("Table 4, and the optimal rates")
    result = main_run()
    for name in ("fixed", "whole", "optimal", "best"):
        show(name, result[name])
    show("complete markets", complete_markets())
    show("complete markets, fitted rule", complete_markets(**fitted_rule()))
    longer = solve("optimal", N=3)
    show("optimal, N = 3", longer["optimal"])
    equal = solve("optimal_equal")
    show("optimal, equal weights", equal["optimal_equal"])
    for each, name in ((result, "optimal"), (longer, "optimal"), (equal, "optimal_equal")):
        print(f"  {name}:", dict(truncation(each[name])), [warning.code for warning in each.warnings])


def report_table_5() -> None:
    print("Table 5")
    result = solve("whole", "fixed", "fixed_equal", "mit", sigma_ue=0)
    longer = solve("fixed", sigma_ue=0, N=3)["fixed"]
    show("complete markets", complete_markets(sigma_ue=0))
    mit = result["mit_eps"]
    moves = {name: mit.paths[name] / mit.steady_state[name] - 1 for name in "YCLK"}
    norms = {name: float(np.linalg.norm(x)) for name, x in moves.items()}
    links = [moves[x][1:] @ moves[x][:-1] / norms[x] ** 2 for x in "CY"]
    links.append(moves["C"] @ moves["Y"] / norms["C"] / norms["Y"])
    print("  from one nonlinear response:", *(f"{100 * x:.2f}" for x in (*norms.values(), *links)))
    for name in ("whole", "fixed", "fixed_equal"):
        show(name, result[name])
    show("fixed, N = 3", longer)
    print("  std(xi) at N = 2 and 3:", *(f"{truncation(x)['weights_sd']:.3f}" for x in (result["fixed"], longer)))


def report_table_6() -> None:
    print("Table 6, over the whole distribution")
    measures = "var U Uc; model; U = SUM(log(x)); Uc = SUM(c/x); end;"
    model = load(f"{ECONOMY} {measures} {RULE} moments means(method = second_order); {START}")
    welfare = {}
    parameters = solve().parameters
    std_of_z = parameters["sigma_z"] / np.sqrt(1 - parameters["rho_z"] ** 2)
    # The paper's standard deviations of the rate, signed as its response to productivity.
    for name, std in (("benchmark", -0.23), ("procyclical", 0.26), ("high variance", -0.34), ("constant", 0.0)):
        result = model.solve(set={"sway": 1.0, "on_z": std / std_of_z})
        show(name, result["rule"])
        welfare[name] = result["means"].moments["mean"]["U"] / result.steady_state["Uc"]
        print(f"    consumption that makes up for it: {100 * (welfare['benchmark'] - welfare[name]):.4f}%")


def report_table_7() -> None:
    print("Table 7")
    for nodes, top in ((300, 2000), (50, 500)):
        result = solve(n_a=nodes, a_max=top)
        errors, mass = stationary_errors(result)
        mean = np.average(errors, weights=mass)
        shares = np.bincount(np.digitize(errors, [-2, -3, -4, -5, -6]), mass, 6) / mass.sum()
        spread = np.average((errors - mean) ** 2, weights=mass) ** 0.5
        print(f"  Bewley, {nodes} nodes: {mean:.2f}, {spread:.2f},", np.round(100 * shares, 2))
    for name in ("fixed_run", "optimal_run"):
        found = truncation(main_run()[name])
        errors_found = found["log10_euler_errors"]
        shares = np.round(100 * np.array(list(errors_found["shares"].values())), 2)
        print(f"  {name}: {errors_found['mean']:.2f}, {errors_found['sd']:.2f},", shares, found["constrained_set"])


def stationary_errors(result: Result) -> tuple[Array, Array]:
    """The log10 Euler errors, as a share of x, in the middle of each cell in which households save; and their mass."""
    data, steady = result.agents["households"], result.steady_state
    nodes = data["a(-1)"].values
    arrays = (1 / marginal_utility(data, steady)[0], data["a"], data["mass"])
    x, saved, mass = (each.transpose("y", "job", "a(-1)").values.reshape(14, -1) for each in arrays)
    chain: Array = np.ones((1, 1))
    stay = (1 + result.parameters["rho_y"]) / 2
    for _ in range(6):
        corners = [
            np.pad(chain, ((i, 1 - i), (j, 1 - j))) * (stay if i == j else 1 - stay) for i in (0, 1) for j in (0, 1)
        ]
        chain = np.sum(corners, axis=0)
        chain /= chain.sum(axis=1, keepdims=True)
    chain = np.kron(chain, [[1 - 0.786, 0.786], [0.0487, 1 - 0.0487]])
    x_mid, saved_mid, mass_mid = ((each[:, 1:] + each[:, :-1]) / 2 for each in (x, saved, mass))
    expected = sum(chain[:, [state]] / np.interp(saved_mid, nodes, x[state]) for state in range(14))
    errors = np.log10(np.abs(1 - 1 / (0.99 * (1 + steady["r"]) * expected * x_mid)) + 1e-16)
    return errors[saved[:, :-1] > 0], mass_mid[saved[:, :-1] > 0]


def report_sensitivity() -> None:
    print("The optimal rate at N = 2, by the mass wanted in the constrained set")
    for held in HELD:
        for name in ("given_irf", "given_equal_irf"):
            try:
                result = solve(name, held=held)
            except hagrid.HagridError as error:
                print(f"  {held} {name}: {error.message}")
                continue
            found = result[f"{name}_eps"]
            masses = (f"{truncation(found)[key]:.5f}" for key in ("constrained_mass", "bewley_constrained_mass"))
            codes = [warning.code for warning in result.warnings]
            print(f"  {held} {name}: {100 * found.steady_state['replacement']:.2f}, masses", *masses, codes)
    steady = solve("given_irf", held=0)["given_irf_eps"].steady_state
    tax = (1 / solve().parameters["beta"] - 1 - steady["r"]) * steady["K"] / (steady["w"] * steady["L"])
    print(f"  with nobody constrained, in closed form: {100 * tax * (1 - steady['u']) / steady['u']:.2f}")


def report_conjecture() -> None:
    """A unit of earnings moved from the employed to the unemployed raises welfare by this gap, at given behaviour."""
    print("The unemployed's mean marginal utility over the employed's, less 1, weighted by earnings, at 42%")

    def gap(data: Any, weight: Any = 1.0) -> float:
        marginal, earnings = marginal_utility(data, solve().steady_state)
        others = [axis for axis in data["mass"].dims if axis != "job"]
        unemployed, employed = ((data["mass"] * earnings * x).sum(others) for x in (weight * marginal, 1.0))
        means = (unemployed / employed).values
        return float(100 * (means[0] / means[1] - 1))

    whole = solve().agents["households"]
    print(f"  whole distribution: {gap(whole):.2f}%")
    for share in (0.01, 0.05, 0.2):
        cut = solve().distribution("households").quantile("a(-1)", share)
        richer = whole.assign(mass=whole["mass"] * (whole["a(-1)"] > cut))
        print(f"  without the poorest {share:.0%}, who hold up to {cut:.2f}: {gap(richer):.2f}%")
    for length in (2, 3):
        model = load(f"{ECONOMY} policy fixed(truncation = N); replacement = phi; end; {START.partition('shocks')[0]}")
        data = model.solve(set={"N": length}).agents["households"]
        poorest = float(data["a(-1)"].where(data["mass"] > 1e-6).min())
        print(
            f"  N = {length}: {gap(data):.2f}%, or with xi {gap(data, data['weight']):.2f}%; least wealth {poorest:.2f}"
        )


def draw_responses() -> None:
    result, figure = main_run(), Figure(figsize=(9, 3), layout="constrained")
    lines = {
        "whole": ("42%, whole distribution", "#555555", "-"),
        "fixed": ("42%, N = 2", "#009e73", ":"),
        "best": ("Optimal, whole distribution", "#0072b2", "-"),
        "optimal": ("Optimal, N = 2", "#d55e00", "--"),
    }
    titles = {"replacement": "Replacement rate, pp", "Y": "Output, %", "K": "Capital, %"}
    for axes, (variable, title) in zip(figure.subplots(1, 3), titles.items()):
        for name, (label, colour, dashes) in lines.items():
            response = result[f"{name}_irf_eps"]
            level = response.steady_state[variable]
            moves = 100 * (response.paths[variable] - level) / (1 if variable == "replacement" else level)
            axes.plot(moves, dashes, color=colour, label=label if variable == "Y" else None)
        axes.set(title=title, xlabel="quarter")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FIGURES / "insurance_responses.png", dpi=110)


def main() -> None:
    """Arguments, if any, choose the parts to run."""
    parts = (report_table_3, report_table_4, report_table_5, report_table_6, report_table_7)
    for part in (*parts, report_sensitivity, report_conjecture, draw_responses):
        if len(sys.argv) == 1 or any(word in part.__name__ for word in sys.argv[1:]):
            part()


if __name__ == "__main__":
    main()
