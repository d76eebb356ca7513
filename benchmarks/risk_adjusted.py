"""Time each model of method = risk_adjusted as a whole process, with all its experiments."""

import tempfile

from timing import describe_machine, markdown, run_benchmark, summarise, time_hagrid, verdict

RUNS, LIMIT = 3, 3.0
MODELS = (
    "long_run_risk",
    "long_run_risk_types",
    "long_run_risk_turnover",
    "wachter_disaster",
    "rbc_habits",
    "coeurdacier_rey_winant",
)


def main() -> None:
    machine, rows = describe_machine(), [["Model", "With compiling", "Cached", "Cached, CPU", "Target", "Met"]]
    cases = [*((name, 0) for name in MODELS), *(("long_run_risk_turnover", types) for types in (5, 10))]
    with tempfile.TemporaryDirectory() as cache:
        for name, types in cases:
            command = ["solve", f"models/{name}.hamod", "--json", *[f"-Dtypes={types}"] * bool(types)]
            first = time_hagrid(command, cache)
            cached = summarise([time_hagrid(command, cache) for _ in range(1 if types else RUNS)])
            seconds = (f"{x:.2f}" for x in (first.wall_seconds, cached.wall_seconds, cached.cpu_seconds))
            target = ["", ""] if types else [f"< {LIMIT:g}", verdict(cached.wall_seconds < LIMIT)]
            rows.append([f"{name}, {types} types" if types else name, *seconds, *target])
    print(markdown(rows))
    print(f"\nSeconds, with `--json`; median of {RUNS} whole processes where there is a target. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
