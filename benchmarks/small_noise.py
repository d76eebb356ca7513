"""Time the small-noise expansion of the monetary-fiscal economy. Prints the table of docs/speed.md."""

import itertools
import json
import statistics
import sys
import tempfile

from timing import ROOT, Timing, describe_machine, markdown, run_benchmark, time_hagrid, time_process, verdict

MODEL = "models/monetary_fiscal.hamod"
PERIODS = 5
AGENTS_PER_POINT = 10
# Monetary policy alone has the most aggregate states. Each period reports when it begins.
SIMULATION = """
import json, sys, time
import hagrid

agents, points, periods = map(int, sys.argv[2:])
began = []
hagrid.load(sys.argv[1]).solve(
    set={"n_agents": agents, "n_points": points, "shock_period": periods + 1, "T": 1},
    only="monetary_markup",
    progress=lambda line: began.append(time.perf_counter()) if line.startswith("monetary: period") else None,
)
print(json.dumps(began))
"""


def simulate(points: int, cache: str) -> tuple[float, Timing]:
    """The median seconds of a period, with its clustering and its agents' draws, and the whole process."""
    sizes = map(str, (AGENTS_PER_POINT * points, points, PERIODS))
    run = time_process([sys.executable, "-c", SIMULATION, MODEL, *sizes], ROOT, {"HAGRID_CACHE": cache})
    return statistics.median(end - start for start, end in itertools.pairwise(json.loads(run.stdout))), run


def main() -> None:
    machine = describe_machine()
    with tempfile.TemporaryDirectory() as cache:
        shipped = time_hagrid(["solve", MODEL, "--json"], cache).wall_seconds
        (small, _), (large, run) = simulate(1_000, cache), simulate(10_000, cache)
    gigabytes, before = run.peak_bytes / 1e9, run.wall_seconds - (PERIODS + 1) * large
    rows = [
        ["Case", "Measured", "Target", "Met"],
        ["The shipped file, with compiling", f"{shipped:.1f} s", "< 60 s", verdict(shipped < 60)],
        ["A period, at 1,000 points and 10,000 agents", f"{small:.2f} s", "", ""],
        ["A period, at 10,000 points and 100,000 agents", f"{large:.2f} s", "< 3 s", verdict(large < 3)],
        ["Ten times the points and agents", f"{large / small:.1f}× the time", "≤ 12×", verdict(large <= 12 * small)],
        ["Peak memory at 10,000 points", f"{gigabytes:.2f} GB", "< 2 GB", verdict(gigabytes < 2)],
        ["The rest of that run: two steady states and the time-0 problem", f"{before:.0f} s", "", ""],
    ]
    print(markdown(rows))
    print(f"\nWall seconds; a period is the median of {PERIODS}. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
