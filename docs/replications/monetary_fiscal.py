"""Compute the numbers and draw the figure of monetary_fiscal.md, through hagrid's public API."""

from functools import cache

from common import FIGURES, MODELS
from matplotlib.figure import Figure

import hagrid
from hagrid import ExperimentResult

MODEL = MODELS / "monetary_fiscal.hamod"
SIZE = {"n_agents": 3000, "n_points": 150, "n_draws": 10, "T": 7}
# The draft's section 4 has equal shareholdings and no markup shock.
SECTION = {"recession": {"sd_shares": 0, "sd_markup": 0}, "markup": {}}
ALONE = {"spread": 0, "n_agents": 1, "n_draws": 2}
TITLES = {"inom": "Nominal rate", "infl": "Inflation", "tau": "Tax rate", "W": "Wage", "Y": "Output"}
ROWS = {
    "monetary_recession": "Productivity,\nmonetary policy",
    "both_recession": "Productivity,\nwith the tax",
    "monetary_markup": "Markup,\nmonetary policy",
    "both_markup": "Markup,\nwith the tax",
}


@cache
def response(name: str, variant: str = "", **changes: float) -> ExperimentResult:
    """Prints it, in percentage points, with the standard error of its first period."""
    model = hagrid.load(MODEL, define={variant: True} if variant else {})
    found = model.solve(set=SIZE | SECTION[name.partition("_")[2]] | changes, only=name)[name]
    budget = found.details["clouds"]["households"]["residuals"]["budget"]
    print(f"\n{name} {variant} {changes}: tax at rest {found.steady_state['tau']:.4f}, budget missed by {budget:.2g}")
    for variable in TITLES:
        error = 100 * found.details.get("standard_error", {}).get(variable, [0.0])[0]
        print(f"  {variable:5}", *(f"{x:+7.3f}" for x in points(found, variable)), f" ({error:.3f})", flush=True)
    return found


def points(found: ExperimentResult, variable: str) -> list[float]:
    """Output and the wage are in percent."""
    level = found.steady_state[variable]
    return [100 * (x - level) / (level if variable in ("Y", "W") else 1) for x in found.paths[variable]]


def draw() -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    panels = figure.subplots(len(ROWS), len(TITLES), sharex=True)
    for row, (name, title) in zip(panels, ROWS.items()):
        lines = [
            (response(name), "Ramsey", "#0072b2", "-"),
            (response(name, **ALONE), "Ramsey, one agent", "#d55e00", "--"),
        ]
        if name.startswith("monetary"):
            lines.append((response(name.replace("monetary", "taylor")), "Taylor rule", "#009e73", ":"))
        for axes, variable in zip(row, TITLES):
            for found, label, colour, style in lines:
                axes.plot(points(found, variable), style, color=colour, label=label)
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, -0.05), max(high, 0.05))
            axes.spines[["top", "right"]].set_visible(False)
        row[0].set_ylabel(title)
    for top, bottom, (variable, title) in zip(panels[0], panels[-1], TITLES.items()):
        top.set_title(f"{title} ({'%' if variable in ('Y', 'W') else 'pp'})")
        bottom.set_xlabel("Years since the shock")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(FIGURES / "monetary_fiscal.png", dpi=90)


def start() -> None:
    """What the time-0 planner does, and the bonds that the expansion then finds."""
    for shock, section in SECTION.items():
        found = hagrid.load(MODEL).solve(set=SIZE | section | {"shock_period": 0, "T": 2}, only="history")["history"]
        levels = (f"{variable} {100 * found.paths[variable][0]:.1f}" for variable in ("infl", "tau", "W"))
        print(f"Date 0, as for a {shock}:", *levels, "sd of bonds", found.agents["households"].b.std("agent").values)


def main() -> None:
    start()
    draw()
    short = {"T": 3}
    for changes in ({"f1": 0}, {"order": 1}):
        response("both_recession", **short, **changes)
    for variant in ("hand_to_mouth", "flexible"):
        response("both_recession", variant, **short)
    # How much rests on the stand-ins, and on how the first distribution is met.
    for changes in ({"rho_e": 1}, {"rho_e": 1, "sd_persistent": 0}, {"start_order": 1}):
        for name in ("both_recession", "monetary_markup"):
            try:
                response(name, **short, **changes)
            except hagrid.SolveError as error:
                print(f"\n{name} {changes}: {error.message}")
    # The aggregate draws do not depend on the size, so one draw shows what the size does.
    for size in ({}, {"n_agents": 100_000, "n_points": 10_000}):
        response("both_recession", T=2, n_draws=1, **size)


if __name__ == "__main__":
    main()
