"""Install hagrid as a user would, in a new environment, and run it from another folder.

With no argument it installs a wheel that is built from the sdist. An argument is handed to pip instead, as in
`python .ci/check_install.py git+file://$PWD`.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MODEL = "heterogeneous_firms"
STARTS = {"report.html": b"<!DOCTYPE html>", "taylor.pdf": b"%PDF", "taylor.png": b"\x89PNG", "taylor.csv": b"period,"}
LIBRARY = f"""
import hagrid, pathlib, sys
assert pathlib.Path(hagrid.__file__).is_relative_to(sys.prefix), hagrid.__file__
assert pathlib.Path(hagrid.__file__).with_name("py.typed").exists()
taylor = hagrid.open_result("results/{MODEL}")["taylor"]
assert taylor.to_pandas()["Y"][0] == taylor.paths["Y"][0]
assert abs(taylor.agents["firms"]["mass"][0].sum() - 1) < 1e-6
taylor.plot(["Y"]).savefig("Y.png")
"""


def check(folder: Path, requirement: str | None) -> None:
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / ("Scripts" if sys.platform == "win32" else "bin")
    # A name that needs quoting and encoding.
    (work := folder / "mes modèles").mkdir()
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["HAGRID_CACHE"] = str(folder / "cache")

    def run(program: str, *arguments: str | Path) -> str:
        print(program, *(str(each).strip().partition("\n")[0] for each in arguments), flush=True)
        command = [programs / program, *arguments]
        return subprocess.check_output(command, cwd=work, env=variables, encoding="utf-8", timeout=900)

    install = "python", "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"
    if requirement is None:
        # Apart from the environment, where it could hide a dependency that hagrid does not declare.
        run(*install, "--target", folder / "tools", "build")
        build = "import runpy, sys; sys.path.append(sys.argv.pop(1)); runpy.run_module('build', run_name='__main__')"
        run("python", "-c", build, folder / "tools", "--outdir", folder / "dist", ROOT)
        requirement = str(next((folder / "dist").glob("*.whl")))
    run(*install, requirement)

    listed = {each["name"] for each in json.loads(run("hagrid", "examples", "--json"))["examples"]}
    assert listed == {file.stem for file in (ROOT / "models").glob("*mod")}, listed
    run("hagrid", "examples", MODEL)
    print(run("hagrid", "solve", f"{MODEL}.hamod"))
    results = work / "results" / MODEL
    for name, start in STARTS.items():
        assert (results / name).read_bytes().lstrip().startswith(start), name
    saved = json.loads((results / "result.json").read_bytes())
    found = saved["parameters"] | saved["steady_state"]
    reference = json.loads((ROOT / "tests" / "references" / f"{MODEL}.json").read_bytes())["steady_state"]
    assert reference and all(math.isclose(found[name], x, rel_tol=1e-5, abs_tol=1e-8) for name, x in reference.items())
    run("python", "-c", LIBRARY)
    run("hagrid", "batch", f"{MODEL}.hamod", "--grid=theta=90:100:2", "--set=J=50", "--steady-state", "--jobs=1")
    assert (work / "results" / f"{MODEL}-batch" / "summary.xlsx").exists()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch).resolve(), sys.argv[1] if sys.argv[1:] else None)
    print("The installed hagrid works.")
