"""Print the tables of risk_adjusted.md, through hagrid's public API."""

import json

import numpy as np
from common import MODELS, ROOT, row

import hagrid

REFERENCES = json.loads((ROOT / "tests" / "methods" / "risk_adjusted" / "stored.json").read_text(encoding="utf-8"))


def solved(name: str, types: int = 2, **overrides: float) -> hagrid.Result:
    model = hagrid.load(MODELS / f"{name}.hamod", define={"types": types})
    return model.solve(set=overrides, only="moments")


def stored_answers() -> None:
    row("Model", "Reference", "Largest gap in levels", "In slopes")
    for name, references in REFERENCES.items():
        found = solved(name)["moments"]
        for reference in references:
            levels = dict(zip(reference["states"] + reference["jumps"], reference["z"] + reference["y"]))
            gap = max(abs(found.steady_state[x] - value) for x, value in levels.items() if x in found.steady_state)
            ours = {x: list(slopes.values()) for x, slopes in found.details["slopes"].items()}
            jumps, states = ([x for x in reference[key] if x in ours] for key in ("jumps", "states"))
            psi = np.array([ours[x] for x in jumps]) @ np.linalg.pinv([ours[x] for x in states])
            kept = np.ix_(*([x in ours for x in reference[key]] for key in ("jumps", "states")))
            row(name, reference["source"], f"{gap:.0e}", f"{np.abs(psi - np.array(reference['Psi'])[kept]).max():.0e}")


def types(name: str, cases: list[dict[str, float]]) -> None:
    shown = ("W_1", "S_1", "B_1", "c_1", "q", "r")
    row(name, "tau_1", *shown, "largest root less 1")
    for case in cases:
        try:
            result = solved(name, **case)  # type: ignore[arg-type]
        except hagrid.SolveError as error:
            row(case, error.code, error.message.partition("\n")[0])
        else:
            root = result["moments"].details["roots"][0]
            row(case, result.parameters.get("tau_1", ""), *(result.steady_state[x] for x in shown), f"{root - 1:.3g}")


def term_structure() -> None:
    result = hagrid.load(MODELS / "long_run_risk.hamod").solve(only=["equity", "bonds"], set={"maturities": 4000})
    equity, bonds = (result[name].details for name in ("equity", "bonds"))
    row("Quarters", "Bond yield, % a year", "Premium of the dividend strip, % a year")
    for n in (1, 4, 20, 40, 400):
        cells = bonds["by_maturity"]["yield"][n - 1], equity["by_maturity"]["risk_premium"][n - 1]
        row(n, *(f"{400 * x:.4f}" for x in cells))
    row("strips: price, premium", *equity["total"].values())
    row("equation: price, premium", float(np.exp(result.steady_state["q"])), result.steady_state["premium"])


def main() -> None:
    stored_answers()
    try:
        solved("long_run_risk", k=0.74)
    except hagrid.SolveError as error:
        print(f"\nWith k = 0.74: {error.message}\n")
    term_structure()
    shares = [{"share_1": share} for share in (0.05, 0.2, 0.8, 0.95)]
    types("long_run_risk_types", [{}, {"spread": 0}, *shares, {"types": 3}, {"tau_1": 1e-8}])
    others = [{"spread": 0}, {"varsigma": 0}, {"psi": 2 / 3}, {"types": 3}]
    types("long_run_risk_turnover", [{}, *others])


if __name__ == "__main__":
    main()
