"""Time a batch against separate runs, and measure its memory. Prints the table of docs/speed.md."""

import json
import tempfile
from pathlib import Path

from timing import (
    ROOT,
    BenchmarkError,
    Timing,
    against_speedup,
    describe_machine,
    markdown,
    run_benchmark,
    time_hagrid,
    verdict,
)

CASES = 100
MOST_GROWTH = 1.1
KRUSELL_SMITH = [str(ROOT / "models" / "krusell_smith.hamod"), "--steady-state", "--json"]
GROWTH = """
parameters alpha = 0.36, beta = 0.96, rho = 0.8;
var c k y z;
varexo e;
model;
    1/c = beta/c(+1)*alpha*y(+1)/k;
    y = exp(z)*k(-1)^alpha;
    c + k = y;
    z = rho*z(-1) + e;
end;
path shock(periods = 100); e = 0.01*0.5^t; end;
"""


def speed(folder: Path) -> tuple[list[list[str]], float]:
    """The rows, and the largest difference between a batch's numbers and those of separate runs."""

    def run(*arguments: str) -> Timing:
        return time_hagrid(arguments, str(folder), folder)

    run("solve", *KRUSELL_SMITH)
    one, two = (run("batch", *KRUSELL_SMITH, f"--grid=eis=0.5:1.5:{CASES}", f"--jobs={jobs}") for jobs in (1, 2))
    separate, gap = 0.0, 0.0
    for cases in zip(*(json.loads(batch.stdout)["cases"] for batch in (one, two))):
        alone = run("solve", *KRUSELL_SMITH, f"--set=eis={cases[0]['set']['eis']!r}")
        separate, expected = separate + alone.wall_seconds, json.loads(alone.stdout)
        for key in ("parameters", "steady_state"):
            gap = max(gap, *(abs(case[key][name] / x - 1) for case in cases for name, x in expected[key].items()))
    if not gap < 1e-8:
        raise BenchmarkError(f"a batch differs from separate runs by {gap:.1e}")
    first, second = one.wall_seconds, two.wall_seconds
    return [
        [f"{CASES} steady states of `krusell_smith`, separate cached runs", f"{separate:.1f} s", "", "", ""],
        ["As a batch, one job", f"{first:.1f} s", f"{separate / first:.1f}× faster", "", ""],
        ["As a batch, two jobs", f"{second:.1f} s", *against_speedup(separate / second, 5)],
        ["Two jobs against one", "", *against_speedup(first / second, 1.6)],
    ], gap


def memory(folder: Path) -> list[list[str]]:
    """Figures make the main process the largest, so a run without them is needed to see the workers grow."""
    (folder / "growth.hamod").write_text(GROWTH, encoding="utf-8")
    time_hagrid(["check", "growth.hamod"], str(folder), folder)
    rows = []
    for title, option in (("saving everything", "--out=growth-{}"), ("with `--json`", "--json")):
        commands = (["batch", "growth.hamod", f"--grid=beta=0.9:0.99:{n}", option.format(n)] for n in (100, 1000))
        few, many = (time_hagrid(command, str(folder), folder).peak_bytes for command in commands)
        sizes, growth = f"{few / 1e6:.0f} MB, {many / 1e6:.0f} MB", many / few
        target = [f"{growth:.2f}×", f"≤ {MOST_GROWTH}×", verdict(growth <= MOST_GROWTH)]
        rows.append([f"100 and 1,000 cases of a growth model, {title}", sizes, *target])
    return rows


def main() -> None:
    machine = describe_machine()
    with tempfile.TemporaryDirectory() as name:
        rows, gap = speed(Path(name))
        rows += memory(Path(name))
    print(markdown([["Case", "Measured", "Ratio", "Target", "Met"], *rows]))
    print(f"\nWall seconds of whole processes, and the peak memory of the largest process; one run each. {machine}.")
    print(f"The batches differ from the separate runs by at most {gap:.0e}, relatively.")


if __name__ == "__main__":
    run_benchmark(main)
