"""Time three household economies in hagrid and in the sequence-jacobian package.

Prints the table of docs/speed.md. The exit status is 1 if a program fails or the two disagree; a missed target is
only reported, since it depends on the machine and its load.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from timing import (
    ROOT,
    BenchmarkError,
    Timing,
    against_growth,
    against_speedup,
    describe_machine,
    markdown,
    run_benchmark,
    summarise,
    time_hagrid,
    time_process,
)

PEER_FOLDER = ROOT / "build" / "sequence-jacobian"
PEER_PACKAGES = ("sequence-jacobian==1.0.0", "numpy", "scipy", "numba")
HAS_NUMBA = find_spec("numba") is not None
LEAST_UNCACHED_SPEEDUP, LEAST_SOLVING_SPEEDUP = 1.5, 2
FINE_MOST_SLOWDOWN, FINE_MOST_BYTES = 15, 2e9


@dataclass(frozen=True)
class Economy:
    """`fine` gives ten times the asset points. `agreement` allows for the two programs' different interpolation."""

    name: str
    least_speedup: float
    fine: tuple[str, ...]
    agreement: float


ECONOMIES = (
    Economy("krusell_smith", 8, ("n_a=5000",), 1e-3),
    Economy("hank_one_asset", 8, ("n_a=5000",), 1e-3),
    Economy("hank_two_asset", 4, ("n_b=158", "n_a=222"), 0.1),
)


def install_peer() -> Path | None:
    """It gets an environment of its own, since numba holds NumPy back."""
    python, done = PEER_FOLDER / "bin" / "python", PEER_FOLDER / "installed"
    if not done.exists():
        print(f"Installing {PEER_PACKAGES[0]} in {PEER_FOLDER}", file=sys.stderr)
        steps = (
            [sys.executable, "-m", "venv", str(PEER_FOLDER)],
            [str(python), "-m", "pip", "install", "-q", *PEER_PACKAGES],
        )
        if any(subprocess.run(step, capture_output=True).returncode for step in steps):
            print("That failed, so the peer is left out.", file=sys.stderr)
            return None
        done.touch()
    return python


def run_hagrid(economy: Economy, cache: str, *options: str) -> Timing:
    return time_hagrid(["solve", f"models/{economy.name}.hamod", "--json", *options], cache)


def run_peer(python: Path, economy: Economy, passes: int) -> Timing:
    script = Path(__file__).with_name("ssj_households.py")
    return time_process([str(python), str(script), economy.name, str(passes)], ROOT, {"NUMBA_NUM_THREADS": "1"})


def peer_figure(run: Timing, name: str) -> float:
    """The package prints remarks of its own before the last line."""
    return float(json.loads(run.stdout.splitlines()[-1])[name])


def solve_seconds(run: Timing) -> float:
    seconds = json.loads(run.stdout)["seconds"]
    return float(seconds["steady_state"] + seconds["experiments"])


def check_agreement(economy: Economy, ours: Timing, theirs: Timing) -> None:
    path = json.loads(ours.stdout)["experiments"]["nonlinear"]
    found, expected = path["paths"]["C"][0] - path["steady_state"]["C"], peer_figure(theirs, "impact")
    if not abs(found / expected - 1) <= economy.agreement:
        raise BenchmarkError(f"{economy.name}: consumption moves by {found} in hagrid and by {expected} in the peer")


def speedup_row(case: str, ours: float, theirs: float | None, least: float) -> list[str]:
    if theirs is None:
        return [case, f"{ours:.2f} s", "not run", "unknown", f"≥ {least:g}×", "unknown"]
    return [case, f"{ours:.2f} s", f"{theirs:.2f} s", *against_speedup(theirs / ours, least)]


def measure(economy: Economy, peer: Path | None, runs: int, with_fine: bool) -> list[list[str]]:
    """The programs take turns, so that a change in the machine's load falls on both."""
    cached, uncached, compiled, cold, warm = ([] for _ in range(5))
    with tempfile.TemporaryDirectory() as cache:
        time_hagrid(["check", f"models/{economy.name}.hamod"], cache)
        if HAS_NUMBA:
            run_hagrid(economy, cache, "--backend=numba", "--set=T=20", "--set=n_a=30")
        for run in range(runs):
            print(f"{economy.name}, run {run + 1} of {runs}", file=sys.stderr)
            cached.append(run_hagrid(economy, cache))
            uncached.append(run_hagrid(economy, cache, "--no-cache"))
            compiled += [run_hagrid(economy, cache, "--backend=numba")] if HAS_NUMBA else []
            if peer:
                cold.append(run_peer(peer, economy, passes=1))
                warm.append(peer_figure(run_peer(peer, economy, passes=2), "seconds"))
                for ours in (cached[-1], *compiled[-1:]):
                    check_agreement(economy, ours, cold[-1])
        settings = (f"--set={setting}" for setting in economy.fine)
        fine = run_hagrid(economy, cache, *settings) if with_fine else None
    whole, peer_whole = summarise(cached).wall_seconds, summarise(cold).wall_seconds if peer else None
    peer_solving, rows = statistics.median(warm) if peer else None, []
    for suffix, timings in (("", cached), (", `--backend numba`", compiled))[: 1 + HAS_NUMBA]:
        solving = statistics.median(map(solve_seconds, timings))
        rows.append(speedup_row(f"cached{suffix}", summarise(timings).wall_seconds, peer_whole, economy.least_speedup))
        rows.append(speedup_row(f"solving alone{suffix}", solving, peer_solving, LEAST_SOLVING_SPEEDUP))
    rows.append(speedup_row("`--no-cache`", summarise(uncached).wall_seconds, peer_whole, LEAST_UNCACHED_SPEEDUP))
    if fine:
        slowdown = fine.wall_seconds / whole
        cost = f"{fine.wall_seconds:.2f} s, {fine.peak_bytes / 1e6:.0f} MB"
        target = against_growth(slowdown, fine.peak_bytes, FINE_MOST_SLOWDOWN, FINE_MOST_BYTES)
        rows.append(["ten times the points", cost, "not run", f"{slowdown:.1f}× the time", *target])
    return [[f"`{economy.name}`" if row is rows[0] else "", *row] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="runs of each case but the largest (default: 5)")
    parser.add_argument("--only", choices=[economy.name for economy in ECONOMIES])
    parser.add_argument("--quick", action="store_true", help="leave out the largest grids")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    peer, machine = install_peer(), describe_machine()
    rows = [["Model", "Case", "hagrid", "sequence-jacobian", "Ratio", "Target", "Met"]]
    for economy in ECONOMIES:
        rows += measure(economy, peer, options.runs, not options.quick) if options.only in (None, economy.name) else []
    print(markdown(rows))
    print(f"\nWall seconds; median of {options.runs}, and one run of the largest grids. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
