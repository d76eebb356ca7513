"""Time a small .mod file as a whole process, and compilation as models grow. Prints the table of docs/speed.md."""

import json
import tempfile
from pathlib import Path

from timing import (
    Timing,
    describe_machine,
    markdown,
    run_benchmark,
    summarise,
    time_hagrid,
    verdict,
)

RUNS = 5
# Five equations for each economy, which trades shocks with its neighbour.
ECONOMIES = """
parameters alpha beta delta rho;
alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.9;
@#for i in 1:N
var c@{i} k@{i} y@{i} n@{i} z@{i};
@#endfor
varexo e;
model;
@#for i in 1:N
    1/c@{i} = beta/c@{i}(+1)*(alpha*y@{i}(+1)/k@{i} + 1 - delta);
    c@{i}*n@{i} = (1 - alpha)*y@{i}/n@{i};
    y@{i} = exp(z@{i})*k@{i}(-1)^alpha*n@{i}^(1 - alpha);
    c@{i} + k@{i} = y@{i} + (1 - delta)*k@{i}(-1);
    z@{i} = rho*z@{i}(-1) + 0.05*z@{max(i - 1, 1)}(-1) + e;
@#endfor
end;
initval;
@#for i in 1:N
    c@{i} = 2; k@{i} = 25; y@{i} = 3; n@{i} = 1;
@#endfor
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order = 1);
"""


def main() -> None:
    machine, rows = describe_machine(), [["Case", "Seconds", "Target", "Met"]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "economies.mod").write_text(ECONOMIES, encoding="utf-8")

        def run(economies: int, *options: str, runs: int = 1) -> Timing:
            command = ["solve", "economies.mod", f"-DN={economies}", *options]
            return summarise([time_hagrid(command, name, folder) for _ in range(runs)])

        run(1)
        seconds = summarise([time_hagrid(["--help"], name, folder) for _ in range(RUNS)]).wall_seconds
        rows.append(["`hagrid --help`", f"{seconds:.2f}", "< 0.15", verdict(seconds < 0.15)])
        for case, options in (("with `--json`", ["--json"]), ("saving its report and figures", [])):
            seconds = run(1, *options, runs=RUNS).wall_seconds
            rows.append([f"5 equations, cached, {case}", f"{seconds:.2f}", "< 1", verdict(seconds < 1)])
        for economies in (50, 100, 200):
            seconds = json.loads(run(economies, "--json", "--no-cache").stdout)["seconds"]["compile"]
            target = ["< 30", verdict(seconds < 30)] if economies == 100 else ["", ""]
            rows.append([f"Compiling {5 * economies:,} equations", f"{seconds:.2f}", *target])
    print(markdown(rows))
    print(f"\nWall seconds; median of {RUNS} whole processes, and one run of each compilation. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
