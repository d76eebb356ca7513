"""Time optimal unemployment insurance under truncation, with its dynamics. Prints the table of docs/speed.md."""

import json
import tempfile

from timing import BenchmarkError, against_limits, describe_machine, markdown, run_benchmark, summarise, time_hagrid

MODEL = "models/unemployment_insurance_truncated.hamod"
# The length of a history, the runs to take the median of, and the most seconds allowed.
CASES = ((2, 3, 15), (3, 1, 90))
MOST_BYTES = 2e9


def main() -> None:
    machine, rows = describe_machine(), [["Optimal insurance", "Rate", "Seconds", "Peak MB", "Target", "Met"]]
    with tempfile.TemporaryDirectory() as cache:
        time_hagrid(["check", MODEL], cache)
        for length, runs, limit in CASES:
            command = ["solve", MODEL, "--json", f"--set=N={length}", "--only=optimal", "--only=optimal_moments"]
            timing = summarise([time_hagrid(command, cache) for _ in range(runs)])
            found = json.loads(timing.stdout)["experiments"]["optimal"]
            if (histories := found["details"]["truncation"]["households"]["histories"]) != 14**length:
                raise BenchmarkError(f"N = {length} gave {histories} histories")
            rows.append(
                [
                    f"N = {length}, {histories:,} histories",
                    f"{found['steady_state']['replacement']:.1%}",
                    f"{timing.wall_seconds:.1f}",
                    f"{timing.peak_bytes / 1e6:.0f}",
                    *against_limits(timing, limit, MOST_BYTES),
                ]
            )
    print(markdown(rows))
    print(f"\nWall seconds of whole cached processes: both steady states, a 300-period path, and moments. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
