"""Time second order at the size of Bhandari, Bourany, Evans and Golosov (2023). Prints the table of docs/speed.md."""

import json
import statistics
import tempfile
from pathlib import Path

from timing import ROOT, BenchmarkError, describe_machine, markdown, run_benchmark, time_hagrid, verdict

RUNS = 3
EXPERIMENTS = """
path first(method = linear, periods = 400); eps = (t == 0); end;
path second(method = second_order, periods = 400); eps = (t == 0); end;
simulate history(method = second_order, periods = 1000);
"""
# Each experiment, with its description, its runs, and the most seconds and bytes that it should take.
CASES = (
    ("first", "First order, T = 400", RUNS, 1, None),
    ("second", "First order, curvature and risk, T = 400", RUNS, 5, 2e9),
    ("laissez_faire", "Ergodic means, on a horizon of their own", 1, None, None),
    ("history", "A simulation, with the terms of every pair of dates", 1, None, None),
)


def main() -> None:
    machine, rows = describe_machine(), [["Case", "Seconds", "Peak GB", "Target", "Met"]]
    with tempfile.TemporaryDirectory() as name:
        model = Path(name) / "model.hamod"
        text = (ROOT / "models" / "stabilisation.hamod").read_text(encoding="utf-8")
        model.write_text(text + EXPERIMENTS, encoding="utf-8")
        for experiment, case, count, most_seconds, most_bytes in CASES:
            runs = [
                time_hagrid(["solve", str(model), "--json", "--set=n_a=1000", f"--only={experiment}"], name)
                for _ in range(count)
            ]
            results = [json.loads(run.stdout) for run in runs]
            if experiment == "second" and not results[0]["experiments"]["second"]["details"]["risk"]["K"][0]:
                raise BenchmarkError("the second-order path has no risk term")
            seconds = statistics.median(result["seconds"]["experiments"] for result in results)
            peak, target = max(run.peak_bytes for run in runs), ["", ""]
            if most_seconds:
                met = seconds < most_seconds and peak < (most_bytes or float("inf"))
                target = [f"< {most_seconds} s" + (f", < {most_bytes / 1e9:g} GB" if most_bytes else ""), verdict(met)]
            rows.append([case, f"{seconds:.2f}", f"{peak / 1e9:.2f}", *target])
    print(markdown(rows))
    print(f"\nWall seconds after the steady state, with 7 income states and 1,000 nodes. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
