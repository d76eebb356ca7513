"""Time the planner over the whole distribution. Prints the table of docs/speed.md."""

import json
import tempfile

from timing import against_limits, describe_machine, markdown, run_benchmark, time_hagrid

MODEL = "models/unemployment_insurance.hamod"
MOST_SECONDS, MOST_BYTES = 90, 2e9


def main() -> None:
    machine = describe_machine()
    with tempfile.TemporaryDirectory() as cache:
        time_hagrid(["check", MODEL], cache)
        timing = time_hagrid(["solve", MODEL, "--json", "--set=n_a=300", "--only=optimal"], cache)
    rate = json.loads(timing.stdout)["experiments"]["optimal"]["steady_state"]["replacement"]
    row = [
        "Whole distribution, 14 x 300 points",
        f"{rate:.1%}",
        f"{timing.wall_seconds:.1f}",
        f"{timing.peak_bytes / 1e6:.0f}",
        *against_limits(timing, MOST_SECONDS, MOST_BYTES),
    ]
    print(markdown([["Optimal insurance", "Rate", "Seconds", "Peak MB", "Target", "Met"], row]))
    print(f"\nWall seconds of one whole cached process: both steady states, and a 300-period path. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
