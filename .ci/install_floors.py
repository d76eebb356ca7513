"""Make an environment in the given folder, with this checkout and every dependency at exactly its lower bound."""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def pinned(requirement: str) -> str:
    bound = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if not bound:
        sys.exit(f"'{requirement}' has no lower bound.")
    return f"{bound[1]}=={bound[2]}"


def main(folder: Path) -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    project = settings["project"]
    oldest = project["requires-python"].removeprefix(">=")
    if not sys.version.startswith(f"{oldest}."):
        sys.exit(f"Run this with Python {oldest}.")
    groups = settings["build-system"]["requires"], project["dependencies"], *project["optional-dependencies"].values()
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
    # hatchling asks for `editables` only once an editable build has begun.
    subprocess.run([*install, "editables", *(pinned(each) for group in groups for each in group)], check=True)
    subprocess.run([*install, "--no-build-isolation", "--no-deps", "--editable", ROOT], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
