"""Run the firms' time-0 planner's problem in Dynare 5 under Octave, from the files in dynare/."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from timing import BenchmarkError, Timing, time_process

SOURCES = Path(__file__).resolve().parent / "dynare"
OCTAVE = ("octave-cli", "--quiet", "--eval")
HOW_TO_INSTALL = "On Debian or Ubuntu: sudo apt-get install dynare octave. Otherwise see https://www.dynare.org."
SIZES = ("J", "T")


def is_installed() -> bool:
    """Whether Octave is on the PATH, and Dynare on Octave's."""
    if shutil.which(OCTAVE[0]) is None:
        return False
    probe = subprocess.run([*OCTAVE, "exit(~exist('dynare', 'file'))"], stdin=subprocess.DEVNULL, capture_output=True)
    return probe.returncode == 0


def time_planner(parameters: Mapping[str, float], steady_cutoff: float) -> Timing:
    """Time one cold run. The cutoff, rounded, only centres the bracket in which Dynare looks for its own."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(SOURCES, folder, dirs_exist_ok=True)
        (folder / "calibration.mod").write_text(_calibration({**parameters, "zstar_guess": round(steady_cutoff, 2)}))
        return time_process([*OCTAVE, "dynare firms nolog"], folder)


def impact_inflation(run: Timing) -> float:
    """Inflation in period 0, which firms.mod prints only if its solver converged."""
    return float(_printed(run, "impact inflation"))


def version(run: Timing) -> str:
    return _printed(run, "solved by")


def _printed(run: Timing, label: str) -> str:
    found = re.search(f"^{label}: (.+)$", run.stdout, re.MULTILINE)
    if found is None:
        raise BenchmarkError(f"Dynare did not converge\n{run.stdout[-2000:]}")
    return found[1]


def _calibration(parameters: Mapping[str, float]) -> str:
    values = {name: value for name, value in parameters.items() if name not in SIZES}
    lines = [f"@#define {name} = {int(parameters[name])}" for name in SIZES]
    lines.append(f"parameters {' '.join(values)};")
    lines += [f"{name} = {value!r};" for name, value in values.items()]
    return "\n".join(lines) + "\n"
