"""Time every experiment of every shipped model, and say where the time goes. Prints the table of docs/speed.md."""

import argparse
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

from timing import ROOT, describe_machine, markdown, run_benchmark, time_hagrid, time_process


def profile(model: Path, scratch: str, parts: int) -> list[str]:
    time_hagrid(["check", str(model)], scratch)
    report, sampler = Path(scratch, "report.json"), Path(__file__).with_name("sampler.py")
    command = [sys.executable, str(sampler), str(report), "solve", str(model), "--json"]
    run = time_process(command, ROOT, {"HAGRID_CACHE": scratch})
    seconds = Counter(json.loads(report.read_text(encoding="utf-8")))
    largest = ", ".join(f"{part} {share / seconds.total():.0%}" for part, share in seconds.most_common(parts))
    return [f"`{model.stem}`", f"{run.wall_seconds:.1f}", f"{run.peak_bytes / 1e6:.0f}", largest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="model files (default: all the shipped ones)")
    parser.add_argument("--parts", type=int, default=3, help="how many of the largest costs to name (default: 3)")
    options, machine = parser.parse_args(), describe_machine()
    rows = [["Model", "Seconds", "Peak MB", "Largest costs"]]
    with tempfile.TemporaryDirectory() as scratch:
        for model in options.models or sorted((ROOT / "models").glob("*.hamod")):
            print(model.stem, file=sys.stderr)
            rows.append(profile(model.resolve(), scratch, options.parts))
    print(markdown(rows))
    print(f"\nWall seconds of one cached process with `--json`, sampled every 4 ms. {machine}.")


if __name__ == "__main__":
    run_benchmark(main)
