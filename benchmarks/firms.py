"""Time the heterogeneous firms' time-0 planner's problem in hagrid and in Dynare, as whole processes.

Prints the table of docs/speed.md. The exit status is 1 if a program fails or the two disagree; a missed target is
only reported, since it depends on the machine and its load.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass

import dynare_firms
from timing import (
    HAGRID,
    BenchmarkError,
    Timing,
    against_growth,
    against_limits,
    against_speedup,
    describe_machine,
    markdown,
    run_benchmark,
    summarise,
    time_hagrid,
)

INFLATION_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Case:
    """One row of the table. Dynare runs only the cases that have a speed-up to reach."""

    nodes: int
    cached: bool
    least_speedup: float | None = None
    periods: int = 200

    def __str__(self) -> str:
        return f"J = {self.nodes}, T = {self.periods}, {'cached' if self.cached else '`--no-cache`'}"


BASELINE = Case(200, cached=True, least_speedup=60)
FINE, HUGE = Case(2000, cached=True), Case(5000, cached=True, periods=800)
CASES = (Case(200, cached=False, least_speedup=20), BASELINE, Case(50, cached=True, least_speedup=4), FINE, HUGE)
FINE_MOST_SLOWDOWN = 12
FINE_MOST_BYTES = 1.5e9
HUGE_MOST_SECONDS, HUGE_MOST_BYTES = 60, 3e9


def run_hagrid(case: Case, cache: str) -> Timing:
    command = ["solve", "models/heterogeneous_firms.hamod", "--only", "time0"]
    command += ["--set", f"T={case.periods}", "--set", f"J={case.nodes}", "--json"]
    if not case.cached:
        command.append("--no-cache")
    return time_hagrid(command, cache)


def time_cases(runs: int) -> dict[Case, Timing]:
    """The cases take turns, so that a change in the machine's load falls on all of them."""
    timings: dict[Case, list[Timing]] = {case: [] for case in CASES}
    with tempfile.TemporaryDirectory() as cache:
        # Fill the cache at a size that is not timed: changing J must not compile again.
        run_hagrid(Case(40, cached=True), cache)
        for run in range(runs):
            print(f"hagrid, run {run + 1} of {runs}", file=sys.stderr)
            for case in CASES:
                if run == 0 or case is not HUGE:
                    timings[case].append(run_hagrid(case, cache))
    return {case: summarise(timings[case]) for case in CASES}


def time_dynare(ours: Mapping[Case, Timing], runs: int) -> dict[int, Timing]:
    """Timings by grid size, at the parameters that hagrid used."""
    answers = {case.nodes: json.loads(ours[case].stdout) for case in CASES if case.least_speedup}
    timings: dict[int, list[Timing]] = {nodes: [] for nodes in answers}
    for run in range(runs):
        print(f"Dynare, run {run + 1} of {runs}", file=sys.stderr)
        for nodes, answer in answers.items():
            timings[nodes].append(dynare_firms.time_planner(answer["parameters"], answer["steady_state"]["zstar"]))
    return {nodes: summarise(timings[nodes]) for nodes in answers}


def impact_inflation(run: Timing) -> float:
    return float(json.loads(run.stdout)["experiments"]["time0"]["paths"]["infl"][0])


def check_agreement(ours: Mapping[Case, Timing], theirs: Mapping[int, Timing]) -> float:
    """The largest gap between the two programs' impact inflation, which must be within the tolerance."""
    gaps = []
    for case in CASES:
        if case.nodes in theirs:
            found, expected = impact_inflation(ours[case]), dynare_firms.impact_inflation(theirs[case.nodes])
            gaps.append(abs(found - expected))
            if not gaps[-1] <= INFLATION_TOLERANCE:
                raise BenchmarkError(f"{case}: impact inflation is {found} in hagrid and {expected} in Dynare")
    return max(gaps)


def against_target(case: Case, ours: Mapping[Case, Timing], theirs: Mapping[int, Timing]) -> list[str]:
    """The ratio, its target, and whether that is met."""
    seconds = ours[case].wall_seconds
    if case is HUGE:
        return ["", *against_limits(ours[case], HUGE_MOST_SECONDS, HUGE_MOST_BYTES)]
    if case.least_speedup is None:
        slowdown = seconds / ours[BASELINE].wall_seconds
        ratio = f"{slowdown:.1f}× the J = {BASELINE.nodes} time"
        return [ratio, *against_growth(slowdown, ours[case].peak_bytes, FINE_MOST_SLOWDOWN, FINE_MOST_BYTES)]
    if case.nodes not in theirs:
        return ["needs Dynare", f"≥ {case.least_speedup:g}×", "unknown"]
    return against_speedup(theirs[case.nodes].wall_seconds / seconds, case.least_speedup)


def cost(run: Timing | None) -> str:
    if run is None:
        return "not run"
    return f"{run.wall_seconds:.2f} s ({run.cpu_seconds:.2f}), {run.peak_bytes / 1e6:.0f} MB"


def table(ours: Mapping[Case, Timing], theirs: Mapping[int, Timing]) -> str:
    """Markdown, with no column for Dynare if it was not run."""
    rows = [["Case", "Impact inflation", "hagrid", *(["Dynare"] if theirs else []), "Ratio", "Target", "Met"]]
    for case in CASES:
        costs = [cost(ours[case]), *([cost(theirs.get(case.nodes))] if theirs else [])]
        rows.append([str(case), f"{impact_inflation(ours[case]):.4%}", *costs, *against_target(case, ours, theirs)])
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="runs of each hagrid case (default: 5)")
    parser.add_argument("--dynare-runs", type=int, default=3, help="runs of each Dynare case, or 0 (default: 3)")
    options = parser.parse_args()
    if options.runs < 1 or options.dynare_runs < 0:
        parser.error("--runs must be at least 1, and --dynare-runs at least 0")
    if not HAGRID.exists():
        parser.error(f"hagrid is not installed for {sys.executable}; use `make bench`")

    with_dynare = options.dynare_runs > 0 and dynare_firms.is_installed()
    if options.dynare_runs and not with_dynare:
        print(f"Dynare under Octave was not found, so it is left out.\n{dynare_firms.HOW_TO_INSTALL}", file=sys.stderr)
    machine = describe_machine()
    ours = time_cases(options.runs)
    theirs = time_dynare(ours, options.dynare_runs) if with_dynare else {}
    gap = check_agreement(ours, theirs) if with_dynare else None

    print(table(ours, theirs))
    runs = f"median of {options.runs}, and one run of the largest"
    print(f"\nWall seconds (CPU seconds), peak memory; {runs}. {machine}.")
    if with_dynare:
        version = dynare_firms.version(theirs[BASELINE.nodes])
        print(f"{version}; median of {options.dynare_runs}. Its impact inflation is within {gap:.0e} of hagrid's.")


if __name__ == "__main__":
    run_benchmark(main)
