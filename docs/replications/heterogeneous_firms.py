"""Compute the numbers and draw the figures of heterogeneous_firms.md, through hagrid's public API."""

from collections.abc import Mapping, Sequence

import numpy as np
from common import FIGURES, STYLES, load, shipped
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hagrid import ExperimentResult, Result

Array = NDArray[np.float64]

FIRMS, TWIN = shipped("heterogeneous_firms"), shipped("representative_firm")

QUARTER = 0.25
YEAR_ONE = 4
SHOWN = 41
GRIDS = (50, 100, 200)
FINE_GRID = 800
RATES = ("infl", "r", "inom")
TITLES = {"infl": "Inflation", "r": "Real rate", "Y": "Output", "K": "Capital", "Z": "TFP", "zstar": "Cutoff"}
PRICES = {"r": "real rate r", "q": "price of capital q", "w": "wage w", "m": "price of the firms' good m"}

FOLLOW_INFLATION = """
varexo infl_target;
policy follow; infl = infl_target; end;
path followed(policy = follow, periods = T);
    e_eps = eps_shock*eps_persistence^(t*dt);
    infl_target = {inflation};
end;
"""

# The firms alone, with the four prices given from outside. R is what the model's two Euler equations imply.
FIRMS_AT_GIVEN_PRICES = """
time continuous(step = dt);
var R varphi zstar g Z;
varexo r q w m;

agents firms;
    diffusion z = linear_grid(z_min, z_max, J),
        drift = z*(sigma_z^2/2 - varsigma*log(z)), volatility = sigma_z*z;
    # s = (gamma*max(Gamma*z*varphi - R, 0) + R - delta*q)/q;
    growth s - (1 - psi)*eta - g;
end;

model;
    R = delta*q + r*q(+1) - (q(+1) - q)/dt;
    varphi = alpha*((1 - alpha)/w)^((1 - alpha)/alpha)*m^(1/alpha);
    R = Gamma*zstar*varphi;
    g = SUM(s) - (1 - psi)*eta;
    Z = (Gamma*SUM(z, z >= zstar)/SUM(1, z >= zstar))^alpha;
end;
"""


def solve(text: str, only: Sequence[str] | None = None, **settings: float) -> Result:
    """Solve a model given as text, and print its warnings."""
    result = load(text).solve(set=settings, only=only)
    for warning in result.to_dict()["warnings"]:
        print(f"  [warning {warning['code']} with {settings}: {warning['message']}]")
    return result


def as_list(path: Array) -> str:
    return str(path.tolist())


def response(experiment: ExperimentResult, name: str) -> Array:
    """The distance from the steady state: in percentage points for a rate, and otherwise in percent."""
    path, steady = experiment.paths[name], experiment.steady_state[name]
    return 100 * (path - steady if name in RATES else path / steady - 1)


def impact(experiment: ExperimentResult) -> str:
    return ", ".join(f"{name} {response(experiment, name)[0]:+.3f}" for name in ("infl", "r", "Y"))


def tfp(result: Result, density: Array, cutoff: float) -> float:
    """TFP for any density and cutoff, by the trapezoid rule of the model's SUM(..., z >= zstar)."""
    z = result.agents["firms"]["z"].values
    knots = np.maximum(z, cutoff)  # Cells below the cutoff shrink to no width.
    output, share = (np.trapezoid(np.interp(knots, z, f), knots) for f in (z * density, density))
    return float((result.parameters["Gamma"] * output / share) ** result.parameters["alpha"])


def tfp_channels(result: Result, experiment: ExperimentResult) -> dict[str, Array]:
    """The percent gain in TFP, and what it would be if only the cutoff, or only the distribution, moved."""
    densities, cutoffs = experiment.agents["firms"]["density"].values, experiment.paths["zstar"]
    steady_density, steady_cutoff = result.agents["firms"]["density"].values, result.steady_state["zstar"]
    levels = {
        "total": [tfp(result, density, cutoff) for density, cutoff in zip(densities, cutoffs)],
        "cutoff only": [tfp(result, steady_density, cutoff) for cutoff in cutoffs],
        "distribution only": [tfp(result, density, steady_cutoff) for density in densities],
    }
    np.testing.assert_allclose(levels["total"], experiment.paths["Z"], rtol=1e-8)
    return {name: 100 * (np.array(path) / result.steady_state["Z"] - 1) for name, path in levels.items()}


def threshold_by_derivative(result: Result, period: int) -> float:
    """The paper's measure of the threshold channel, in percent: dZ/dz* of its (41), times the cutoff's move."""
    now = {name: path[period] for name, path in result["time0"].paths.items()}
    density = result["time0"].agents["firms"]["density"][period]
    hazard = np.interp(now["zstar"], density["z"].values, density.values) / now["S"]
    slope = result.parameters["alpha"] * now["Z"] * hazard * (1 - now["zstar"] * now["S"] / now["X"])
    return float(100 * slope * (now["zstar"] - result.steady_state["zstar"]) / result.steady_state["Z"])


def new_figure(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.4, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.axhline(0, color="0.8", linewidth=0.8)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure, panels


def label(panel: Axes, title: str, across: str) -> None:
    panel.set_title(title, fontsize=10)
    panel.set_xlabel(across, fontsize=9)


def draw_path(panel: Axes, path: Array, name: str, style: int) -> None:
    colour, dashes = STYLES[style]
    panel.plot(QUARTER * np.arange(SHOWN), path[:SHOWN], dashes, color=colour, label=name)


def save(figure: Figure, name: str) -> None:
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(FIGURES / f"firms_{name}.png", dpi=100, metadata={"Software": None})


def draw_responses(name: str, experiments: Mapping[str, ExperimentResult]) -> None:
    figure, panels = new_figure(2, 3, height=4.8)
    for panel, (variable, title) in zip(panels, TITLES.items()):
        label(panel, f"{title}, {'pp' if variable in RATES else '%'}", "years")
        for style, (legend, experiment) in enumerate(experiments.items()):
            if variable in experiment.paths:
                draw_path(panel, response(experiment, variable), legend, style)
    save(figure, name)


def report_steady_state(firms: Result) -> None:
    print("Steady state")
    unsubsidised = solve(FIRMS, ["taylor"], tau=0)
    print(f"  Upsilon {firms.parameters['Upsilon']:.3f}; with tau = 0, {unsubsidised.parameters['Upsilon']:.3f}")
    guesses = "infl = 0; lam = 0; g = 0; r = rho; inom = rho;"
    if guesses not in FIRMS:
        raise SystemExit("The model's initval block has changed: update report_steady_state.")
    for guess in (0.01, -0.01):
        text = FIRMS.replace(guesses, f"infl = {guess}; lam = 0; g = 0; r = rho; inom = rho + ({guess});")
        print(f"  Ramsey inflation from a guess of {guess:+.0%}: {solve(text, ['time0']).steady_state['infl']:.0e}")


def report_time0(firms: Result, twin: Result) -> None:
    print("Time-0 policy (rates in pp, the rest in %)")
    largest = max(np.abs(path - twin.steady_state[name]).max() for name, path in twin["time0"].paths.items())
    print(f"  representative firm: largest move of any variable {largest:.0e}")
    for name in ("time0", "taylor"):
        experiment, steady = firms[name], firms[name].steady_state
        investment = 100 * (experiment.paths["iota"] * experiment.paths["K"] / (steady["iota"] * steady["K"]) - 1)
        print(
            f"  {name}: on impact {impact(experiment)}; peak zstar {response(experiment, 'zstar').max():+.2f}, "
            f"Z {response(experiment, 'Z').max():+.3f}; lowest inom {experiment.paths['inom'].min():.2%}; "
            f"peak investment over peak output {investment.max() / response(experiment, 'Y').max():.2f}"
        )
    lines = {"heterogeneous firms": firms["time0"], "representative firm": twin["time0"]}
    draw_responses("time0", {**lines, "500 bp cut under the Taylor rule": firms["taylor"]})


def report_cost_push(firms: Result, twin: Result) -> None:
    print("Cost push")
    followed = solve(FIRMS + FOLLOW_INFLATION.format(inflation=as_list(twin["cost_push"].paths["infl"])), ["followed"])
    experiments = {
        "heterogeneous firms": firms["cost_push"],
        "representative firm": twin["cost_push"],
        "heterogeneous, on the representative inflation": followed["followed"],
    }
    for name, experiment in experiments.items():
        troughs = ", ".join(f"{variable} {response(experiment, variable).min():+.3f}" for variable in "YKZ")
        print(
            f"  {name}: on impact {impact(experiment)}; peak Z {response(experiment, 'Z').max():+.3f}; "
            f"Y first below steady state in quarter {np.argmax(response(experiment, 'Y') < 0)}; troughs {troughs}"
        )
    draw_responses("cost_push", experiments)


def report_tfp_split(grids: Mapping[int, Result]) -> None:
    print("Shares of the time-0 gain in TFP: cutoff only / distribution only")
    figure, panels = new_figure(1, len(grids), height=2.9)
    for panel, (nodes, result) in zip(panels, grids.items()):
        channels = tfp_channels(result, result["time0"])
        total, cutoff, distribution = channels.values()
        print(f"  J = {nodes}: gain at one year {total[YEAR_ONE]:.3f}%")
        for name, when in {"impact": 0, "one year": YEAR_ONE, "five years": 20, "ten-year sum": slice(40)}.items():
            gain = np.sum(total[when])
            print(f"    {name}: {np.sum(cutoff[when]) / gain:.0%} / {np.sum(distribution[when]) / gain:.0%}")
        by_derivative = threshold_by_derivative(result, YEAR_ONE) / total[YEAR_ONE]
        print(f"    cutoff at one year, by the paper's derivative: {by_derivative:.0%}")
        label(panel, f"TFP, %, J = {nodes}", "years")
        panel.sharey(panels[0])
        for style, (name, path) in enumerate(channels.items()):
            draw_path(panel, path, name, style)
    save(figure, "tfp_split")


def report_shares(firms: Result) -> None:
    steady = firms.agents["firms"]["density"]
    z = steady["z"].values
    change = 100 * (firms["time0"].agents["firms"]["density"].values[YEAR_ONE] / steady.values - 1)
    print("Net-worth shares after one year")
    print(f"  they rise from z = {z[change > 0].min():.2f} up, and fall up to z = {z[change < 0].max():.2f}")
    figure, panels = new_figure(1, 2, height=2.9)
    titles = ("Steady-state density of net worth", "Change after one year, %")
    for panel, title, values in zip(panels, titles, (steady.values, change)):
        label(panel, title, "productivity z")
        panel.plot(z, values, color=STYLES[0][0])
        panel.axvline(firms.steady_state["zstar"], color="0.4", linestyle=":", label="steady-state cutoff")
    save(figure, "shares")


def solve_at_given_prices(firms: Result) -> Result:
    """One experiment for each price on its time-0 path with the others steady, and one, `all`, for the four."""
    steady, paths = firms.steady_state, firms["time0"].paths
    values = ", ".join(f"{name} = {float(value)!r}" for name, value in firms.parameters.items())
    guesses = " ".join(f"{name} = {float(steady[name])!r};" for name in (*PRICES, "R", "varphi", "zstar", "g", "Z"))
    text = f"parameters {values};\n{FIRMS_AT_GIVEN_PRICES}\ninitval; {guesses} end;\n"
    for name, moved in {**{f"only_{price}": [price] for price in PRICES}, "all": list(PRICES)}.items():
        lines = "".join(f"{price} = {as_list(paths[price])};\n" for price in moved)
        text += f"path {name}(periods = T);\n{lines}end;\n"
    return solve(text)


def report_price_effects(firms: Result) -> None:
    print("One price at a time, after one year")
    partial, productivity = solve_at_given_prices(firms), firms.parameters["Gamma"]
    steady, gap = firms.steady_state, np.abs(partial["all"].paths["Z"] - firms["time0"].paths["Z"]).max()
    print("  prices: " + ", ".join(f"{name} {response(firms['time0'], name)[YEAR_ONE]:+.2f}" for name in PRICES))
    print(f"  all four together give the full model's TFP to {gap:.0e}")
    print(f"  steady state: cutoff {steady['zstar']:.3f}, slope {productivity * steady['varphi']:.4f}")

    z = np.linspace(0.3, 1.5, 481)
    steady_excess = np.maximum(productivity * z * steady["varphi"] - steady["R"], 0)
    figure, (rates, bars) = new_figure(1, 2, height=3.6)
    lines = {f"only_{price}": (legend, *style) for (price, legend), style in zip(PRICES.items(), STYLES)}
    for position, (name, (legend, colour, dashes)) in enumerate({**lines, "all": ("all four", "black", "-")}.items()):
        now = {variable: path[YEAR_ONE] for variable, path in partial[name].paths.items()}
        gains = {channel: path[YEAR_ONE] for channel, path in tfp_channels(firms, partial[name]).items()}
        print(
            f"  {legend}: R {100 * (now['R'] - steady['R']):+.2f} pp, cutoff {now['zstar']:.3f}, "
            f"slope {productivity * now['varphi']:.4f}; lowest cutoff {partial[name].paths['zstar'].min():.3f}; TFP "
            + ", ".join(f"{channel} {gain:+.3f}" for channel, gain in gains.items())
        )
        excess = np.maximum(productivity * z * now["varphi"] - now["R"], 0)
        rates.plot(z, 100 * (excess - steady_excess), dashes, color=colour, label=legend)
        bars.bar(position, gains["total"], color=colour)
    level_only = (steady["r"] + firms.parameters["delta"]) * (firms["time0"].paths["q"][YEAR_ONE] - steady["q"])
    print(f"  the level of q alone, with no capital loss: R {100 * level_only:+.2f} pp")
    label(rates, "Change in the excess investment rate, pp", "productivity z")
    label(bars, "Change in TFP, %", "price moved")
    bars.set_xticks(range(len(PRICES) + 1), [*PRICES, "all four"])
    save(figure, "price_effects")


def report_accuracy(grids: Mapping[int, Result]) -> None:
    print("Grid and horizon, for the time-0 policy")
    for nodes, result in grids.items():
        time0, z = result["time0"], result.agents["firms"]["z"].values
        crossed = np.sum((z > time0.paths["zstar"].min()) & (z < time0.paths["zstar"].max()))
        print(
            f"  J = {nodes}: active share {result.steady_state['S']:.4f}, impact inflation "
            f"{response(time0, 'infl')[0]:.3f}, peak Z {response(time0, 'Z').max():.3f}, nodes crossed {crossed}"
        )
    full = grids[GRIDS[0]]["time0"].paths
    for periods in (200, 400):
        short = solve(FIRMS, ["time0"], T=periods)["time0"].paths
        gap = max(np.abs(short[name][:40] - path[:40]).max() for name, path in full.items())
        print(f"  T = {periods} moves the first 40 quarters by at most {gap:.0e}")


def main() -> None:
    firms, twin = solve(FIRMS, J=GRIDS[0]), solve(TWIN)
    grids = {GRIDS[0]: firms} | {nodes: solve(FIRMS, ["time0"], J=nodes) for nodes in GRIDS[1:]}
    report_steady_state(firms)
    report_time0(firms, twin)
    report_shares(firms)
    report_tfp_split(grids)
    report_cost_push(firms, twin)
    report_price_effects(firms)
    report_accuracy(grids | {FINE_GRID: solve(FIRMS, ["time0"], J=FINE_GRID)})


if __name__ == "__main__":
    main()
