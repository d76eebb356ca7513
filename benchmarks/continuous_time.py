"""Time the models with households in continuous time, as whole processes. Prints the table of docs/speed.md."""

import json
import tempfile

from timing import BenchmarkError, against_limits, describe_machine, markdown, run_benchmark, summarise, time_hagrid

RUNS = 3
MOST_SECONDS, MOST_BYTES = 30, 2e9
# Mean wealth under the planner, from a separate solver that uses sweeps and an adjoint.
WEALTH = {50: -0.400, 500: -0.644}


def main() -> None:
    machine, rows = describe_machine(), [["Case", "Seconds", "Peak memory", "Target", "Met"]]
    with tempfile.TemporaryDirectory() as cache:
        for model, points in (("nuno_thomas", 50), ("nuno_thomas", 500), ("aiyagari_continuous", 200)):
            command = ["solve", f"models/{model}.hamod", "--json"]
            time_hagrid([*command, "--set", "n_a=50", "--set", "T=20"], cache)
            run = summarise([time_hagrid([*command, "--set", f"n_a={points}"], cache) for _ in range(RUNS)])
            if points in WEALTH and abs((found := json.loads(run.stdout)["steady_state"]["A"]) - WEALTH[points]) > 1e-3:
                raise BenchmarkError(f"with {points} points A is {found}, not {WEALTH[points]}")
            target = against_limits(run, MOST_SECONDS, MOST_BYTES) if points == 500 else ["", ""]
            seconds = f"{run.wall_seconds:.2f} ({run.cpu_seconds:.2f})"
            rows.append([f"`{model}`, {points} wealth points", seconds, f"{run.peak_bytes / 1e6:.0f} MB", *target])
    print(markdown(rows))
    print(f"\nWall seconds (CPU) for every experiment of the file, cached; median of {RUNS} processes. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
