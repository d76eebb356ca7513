"""Compute the numbers and draw the figure of perturbation.md, through hagrid's public API."""

from collections.abc import Iterable

import numpy as np
from common import FIGURES, STYLES, load, row, shipped
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]

TAX, UNCERTAINTY, PORTFOLIOS = map(shipped, ("stabilisation", "uncertainty", "portfolios"))
PAPER_SIZE = {"n_a": 1000, "a_max": 500}
# For each risk aversion: the paper's best rule, and the phi that gives returns a deviation of 3% at each alpha.
TABLE_3 = {
    2: (-3.10, {0.36: 99.1, 0.30: 135.4}),
    3: (-1.90, {0.36: 49.6, 0.30: 55.0}),
    4: (-1.03, {0.36: 39.4, 0.30: 42.0}),
    5: (-0.69, {0.36: 34.9, 0.30: 36.6}),
    7: (-0.52, {0.36: 31.0, 0.30: 32.0}),
}
ONE_SHOCK = """
path first(method = linear, periods = 400); eps = (t == 0); end;
path second(method = second_order, periods = 400); eps = (t == 0); end;
path up(periods = 400); eps = 0.02*(t == 0); end;
path down(periods = 400); eps = -0.02*(t == 0); end;
"""
ONE_AGENT = """
parameters alpha = 0.36, gamma = 5, beta = 1/1.01, delta = alpha/10.8 - 0.01, phi = 34.9;
var Y K I Q r C z; varexo eps;
model;
    # cost = phi/2*(I/K(-1) - delta)^2*K(-1);
    Y = (1 + z)*K(-1)^alpha;
    I = K - (1 - delta)*K(-1);
    Q = 1 + phi*(I/K(-1) - delta);
    1 + r = (alpha*Y - I - cost + Q*K)/(Q(-1)*K(-1));
    Y = C + I + cost;
    C^-gamma = beta*(1 + r(+1))*C(+1)^-gamma;
    z = 0.8*z(-1) + 0.014*eps;
end;
initval; K = 41; r = 0.01; end;
shocks; var eps; stderr 1; end;
irf uncertainty(method = second_order, volatility = sqrt(1 + 24*0.75^t), periods = 100);
"""


def draw(axes: Axes, title: str, labels: tuple[str, str], lines: Iterable[tuple[str, Array, Array]]) -> None:
    for (label, x, y), (colour, style) in zip(lines, STYLES):
        axes.plot(x, y, style, color=colour, label=label)
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)


def notebook(axes: Axes) -> None:
    result = load(TAX + ONE_SHOCK).solve(set=PAPER_SIZE | {"phi": 0}, only=["first", "second"])
    first, second = (result[name].paths["K"] - result.steady_state["K"] for name in ("first", "second"))
    dates = [0, 1, 4, 10, 20, 40]
    row("dK/dz", *(f"{x:.3f}" for x in first[dates] / 0.014))
    row("Second less first order", *(f"{x:.5f}" for x in (second - first)[dates]))
    curved = first + result["second"].curvature["K"] / 2
    lines = (("first order", first), ("with curvature", curved), ("with risk too", second))
    draw(
        axes,
        "Capital after one shock, phi = 0",
        ("Quarter", "Change"),
        ((k, np.arange(150), x[:150]) for k, x in lines),
    )


def accuracy(axes: Axes) -> None:
    """Households' exact response to each approximation's prices, against that approximation's capital."""
    result = load(TAX + ONE_SHOCK).solve(set=PAPER_SIZE, only=["first", "second", "up", "down"])
    steady, first = result.steady_state, result["first"].paths
    histogram = {x: (result["up"].paths[x] + result["down"].paths[x] - 2 * steady[x]) / 0.02**2 for x in first}
    curvatures = {"first order": dict.fromkeys(first, 0.0), "second order": result["second"].curvature}
    curvatures["second order, by histogram"] = histogram
    households = TAX[: TAX.index("var Y")] + TAX[TAX.index("agents households") : TAX.index("model;\n    # cost")]
    households += f"var A; varexo r w tau; model; A = SUM(a); end; initval; r = {steady['r']}; w = {steady['w']}; end;"
    lines = []
    for name, curvature in curvatures.items():
        paths = {x: first[x] + curvature[x] / 2 for x in first}
        prices = f"path p(periods = 400); r = {paths['r'].tolist()}; w = {paths['w'].tolist()}; end;"
        wealth = load(households + prices).solve(set=PAPER_SIZE | {"beta": result.parameters["beta"]})["p"].paths["A"]
        errors = 100 * (paths["K"] / (wealth / paths["Q"]) - 1)
        row(name, f"{np.abs(errors).max():.5f}")
        lines.append((name, np.arange(400), errors))
    draw(axes, "Error in capital", ("Quarter", "%"), lines)


def table_3(axes: Axes) -> None:
    """The rule does not move the first-order system, only its shock, so welfare is exactly a parabola in it."""
    model = load(TAX.replace("var Y", "var U Y").replace("    C = SUM(c);", "C = SUM(c); U = SUM(c^(1 - gamma));"))
    rules, shown, lines = (-3.0, 0.0, 3.0), np.linspace(-5, 2, 71), []
    for alpha in (0.36, 0.30):
        for gamma, (theirs, phis) in TABLE_3.items():
            best, flags = [], set()
            for nodes in (500, 1000):
                values = PAPER_SIZE | {"alpha": alpha, "gamma": gamma, "phi": phis[alpha], "n_a": nodes}
                results = [model.solve(set=values | {"tau_z": x}, only="laissez_faire") for x in rules]
                # In percent of consumption, for ever.
                gains = [100 * (x["laissez_faire"].moments["mean"]["U"] / x.steady_state["U"] - 1) for x in results]
                parabola = np.polyfit(rules, np.array(gains) / (1 - gamma), 2)
                best.append(-parabola[1] / (2 * parabola[0]) if parabola[0] < 0 else np.nan)
                flags |= {warning.code for warning in results[1].warnings}
            removed = [100 * (1 - np.polyval(parabola, x) / parabola[2]) for x in (best[1], theirs)]
            row(alpha, gamma, f"{results[1].parameters['beta']:.5f}", theirs, *(f"{x:.2f}" for x in best[::-1]),
                f"{-parabola[2]:.4f}", *(f"{x:.0f}" for x in removed), f"{parabola[0]:.5f}", *flags)  # fmt: skip
            if alpha == 0.36:
                lines.append((f"gamma = {gamma}", shown, np.polyval(parabola, shown)))
    draw(axes, "Ergodic welfare, alpha = 0.36", ("Tax response to productivity", "% of consumption"), lines)
    axes.set_ylim(-0.4, 0.05)
    row("optimal_rule, as shipped", load(TAX).solve(only="best_tax")["best_tax"].details)


def best_rule_by_date() -> None:
    """A variance that doubles for good adds one ergodic variance, so its response is the mean path from rest."""
    text = TAX.replace("var Y", "var U Y").replace("    C = SUM(c);", "C = SUM(c); U = SUM(c^(1 - gamma));")
    model = load(text + "irf mean(method = second_order, volatility = sqrt(2), periods = 401);")
    rules = (-3.0, 0.0, 3.0)
    for alpha, gamma in ((0.36, 2), (0.30, 2), (0.30, 5)):
        values, gains = {"alpha": alpha, "gamma": gamma, "phi": TABLE_3[gamma][1][alpha], "n_a": 500, "a_max": 500}, []
        for rule in rules:
            result = model.solve(set=values | {"tau_z": rule}, only=["mean_eps", "laissez_faire"])
            means = np.r_[result["mean_eps"].paths["U"][[50, 200, 400]], result["laissez_faire"].moments["mean"]["U"]]
            gains.append(100 * (means / result.steady_state["U"] - 1) / (1 - gamma))
        square, slope, _ = np.polyfit(rules, np.array(gains), 2)
        row(alpha, gamma, *(f"{-b / (2 * a):.2f} ({a:.4f})" for a, b in zip(square, slope)))


def global_check() -> None:
    """If half the households get the rule's transfers with the opposite sign, prices do not move to first order.

    The aggregate shock is then to each as a shock of its own, and that economy has a steady state to solve exactly.
    """
    text = (
        TAX[: TAX.index("// One standard")]
        .replace("var Y", "var U Y")
        .replace("C = SUM(c);", "C = SUM(c); U = SUM(1/c);")
    )
    text = text.replace("(1 + z)*K", "K") + "parameters size = 0; moments m(method = second_order);"
    budget, state = "(1 - tau)*w*e + tau*w", "    state a"
    sides = "permanent side = types(values = [-1, 1], weights = [0.5, 0.5]);"
    own = "markov x = chain(values = [-size, size], transition = [[0.9, 0.1], [0.1, 0.9]]);"
    values = PAPER_SIZE | {"gamma": 2, "phi": TABLE_3[2][1][0.36]}
    result = load(text.replace(budget, "w*e + side*z*w*(1 - e)").replace(state, sides + state)).solve(set=values)
    exact = load(text.replace(budget, "w*e + x*w*(1 - e)").replace(state, own + state))
    values |= {"beta": result.parameters["beta"], "size": 0.014 / 0.6}
    risky = exact.solve(set=values, only=[]).steady_state
    for name, levels in (("second order", result["m"].moments["mean"]), ("exact", risky)):
        row(
            name, *(f"{100 * (levels[x] / result.steady_state[x] - 1) * sign:.5f}" for x, sign in (("K", 1), ("U", -1)))
        )


def uncertainty(of_investment: Axes, of_welfare: Axes) -> None:
    households = UNCERTAINTY.replace("var Y", "var V Y").replace("C = SUM(c);", "C = SUM(c); V = SUM(v);")
    lines = []
    for form in ("(1 + z)", "exp(z)"):
        for name, text, values in (("households", households, PAPER_SIZE), ("one agent", ONE_AGENT, {})):
            result = load(text.replace("(1 + z)", form)).solve(set=values)
            response = result["uncertainty_eps"]
            total = 100 * np.cumsum(response.paths["I"] / response.steady_state["I"] - 1)
            row(form, name, f"{total[19]:.2f}")
            lines += [(name, np.arange(41), total[:41])] * (form == "(1 + z)")
            if values:
                groups = response.details["impact_by_wealth"]["households"]
                losses = -100 * np.array(groups["welfare"])
                mean_value = response.paths["V"][0] / response.steady_state["V"]
                overall = 100 * np.log(mean_value) / (result.parameters["gamma"] - 1)
                row("loss: of mean value, mean of losses", f"{overall:.3f}", f"{losses.mean():.3f}")
                shown = [0, 1, 4, 9, 14, 19]
                row("wealth", *(f"{x:.1f}" for x in np.array(groups["a(-1)"])[shown]))
                row("loss", *(f"{x:.3f}" for x in losses[shown]))
                if form == "(1 + z)":
                    line = "households", np.array(groups["a(-1)"]) / (4 * response.steady_state["Y"]), losses
                    draw(of_welfare, "Loss from uncertainty", ("Wealth / annual output", "% of consumption"), [line])
    draw(of_investment, "Investment after uncertainty", ("Quarter", "Cumulated % of a quarter's"), lines)


def portfolios(axes: Axes) -> None:
    result, lines = load(PORTFOLIOS).solve(set=PAPER_SIZE), []
    for name in ("no_short_sales", "free"):
        details = result[f"{name}_eps"].details
        groups = {key: np.array(x) for key, x in details["holdings_by_wealth"]["households"].items()}
        shares = groups["risky"] / groups["a(-1)"]
        capital = [result[f"{x}_eps"].paths["K"][0] - result.steady_state["K"] for x in (name, "capital_only")]
        row(name, *(f"{x:.2f}" for x in shares[[0, 1, 4, 9, 14, 19]]), f"{100 * details['risk_premium']:.3f}",
            f"{100 * details['return_std']:.2f}", f"{100 * details['share_at_short_limit']:.1f}",
            f"{capital[0] / capital[1]:.4f}")  # fmt: skip
        lines.append((name.replace("_", " "), groups["a(-1)"] / (4 * result.steady_state["Y"]), shares))
    draw(axes, "Share of wealth in capital", ("Wealth / annual output", "Share"), lines)


def main() -> None:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    axes = figure.subplots(2, 3).ravel()
    notebook(axes[0])
    accuracy(axes[1])
    uncertainty(axes[3], axes[4])
    portfolios(axes[5])
    global_check()
    best_rule_by_date()
    table_3(axes[2])
    figure.savefig(FIGURES / "perturbation.png", dpi=100)


if __name__ == "__main__":
    main()
