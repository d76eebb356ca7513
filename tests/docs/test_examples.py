"""Each page's examples run from top to bottom in one empty folder, as a reader would run them.

| Fence | What is done |
|---|---|
| hamod | Solved, with no warning or undocumented detail. `// NAME` saves it as a file, and `// Add to NAME` appends |
| csv | Saved under the last name in backticks before it that ends in .csv |
| sh, python | Run. A command must end with status 0 and no warning, unless the page shows its error or warning |
| output | Compared with what the example before it printed. `...` stands for any lines |
| text | Mathematics and diagrams, which must not be model text |
"""

import contextlib
import io
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from examples import ROOT

import hagrid

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
EXPERIMENT = r"^(?:path|irf|moments|simulate|strips|welfare|optimal_rule) (\w+)"


class Block(NamedTuple):
    language: str
    text: str
    before: str


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    fences = re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    return [Block(fence[1], fence[2], text[: fence.start()]) for fence in fences]


def is_same_number(shown, printed):
    """To the last digit shown but one unit. A figure such as 3e-09 is an error, of which only the order counts."""
    if re.fullmatch(r"\de[+-]\d+", shown):
        return abs(float(printed)) <= max(10 * float(shown), 1e-7)
    digits, _, exponent = shown.partition("e")
    decimals = len(digits.partition(".")[2])
    unit = 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
    return abs(float(shown) - float(printed)) <= max(1.01 * unit, 1e-4 * abs(float(shown)))


def is_same_line(shown, printed):
    # Which variable has the largest rounding error is chance.
    shown, printed = (re.sub(r"(e-(09|[1-9]\d) of its \w+) \(\w+\)", r"\1", line) for line in (shown, printed))
    words = [re.sub(NUMBER, " # ", line.replace("\\", "/")).split() for line in (shown, printed)]
    return words[0] == words[1] and all(map(is_same_number, re.findall(NUMBER, shown), re.findall(NUMBER, printed)))


def are_same_lines(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(are_same_lines(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    return bool(printed) and is_same_line(shown[0], printed[0]) and are_same_lines(shown[1:], printed[1:])


def is_same_output(shown, printed):
    """Blank lines, and lines of progress, are passed over."""
    lines = ([x for x in text.splitlines() if x.strip() and not re.match(r"\[\d+ s\]", x)] for text in (shown, printed))
    return are_same_lines(*lines)


def run_model(text, following):
    """A file that the next example uses is left to it. Of an addition, only its own experiments are solved."""
    header = re.match(r"// (Add to )?(\w+\.(?:ha)?mod)\n", text)
    file = Path(header[2] if header else "example.hamod")
    is_addition = bool(header and header[1])
    file.write_text((file.read_text(encoding="utf-8") if is_addition else "") + text, encoding="utf-8")
    if file.name not in following:
        own = re.findall(EXPERIMENT, text, re.MULTILINE) if is_addition else None
        result = hagrid.load(file).solve(only=own)
        assert result.warnings == [], text
        manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
        keys = {key for experiment in result.values() for key in experiment.details}
        assert [key for key in keys if not re.search(rf'`(details\.|details\[")?{key}[`"]', manual)] == []


def run_commands(script, shown, run):
    """make and pip would build and install, as `.ci/run` does. Here their targets and extras must exist."""
    printed = ""
    for program, *arguments in filter(None, (shlex.split(line, comments=True) for line in script.splitlines())):
        if program == "hagrid":
            done = run(*arguments)
            printed += done.out + done.err
            assert bool(done.status) == ("error[" in shown), printed
            assert all(warning in shown for warning in re.findall(r"warning\[.*?\]", done.err)), printed
        elif program == "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
            assert set(arguments) <= set(targets)
        else:
            assert (program, arguments[0]) in (("pip", "install"), ("pip", "wheel"))
            project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
            assert set(re.findall(r"[\[,](\w+)", arguments[-1])) <= set(project["optional-dependencies"])
    return printed


def run_job(script):
    """A SLURM job, on this machine's loopback address and a free port, with stand-ins for SLURM's own commands."""
    pytest.importorskip("distributed")
    if os.name != "posix":
        pytest.skip("The job is a bash script.")
    with socket.create_server(("127.0.0.1", 0)) as free:
        script, count = re.subn(r"(?m)^port=.*", f"port={free.getsockname()[1]}", script)
    assert count == 1
    stand_ins = 'set -e; srun() { "$@"; }; hostname() { echo 127.0.0.1; }; sleep() { :; }\n'
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with Path("job.log").open("wb") as log:
        command = ["bash", "-c", stand_ins + script]
        job = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        assert job.wait(timeout=300) == 0, Path("job.log").read_text(encoding="utf-8")
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)


def run_python(program, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(program, names)
    return printed.getvalue()


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_example_runs_and_prints_what_is_shown(page, run):
    blocks, names, printed, wrong = blocks_of(page), {}, "", []
    for (language, text, before), following in zip(blocks, [*blocks[1:], Block("", "", "")]):
        if language == "hamod":
            run_model(text, following.text if following.language in ("sh", "python") else "")
        elif language == "csv":
            Path(re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(text, encoding="utf-8")
        elif language == "sh" and "#SBATCH" in text:
            run_job(text)
        elif language == "sh":
            printed = run_commands(text, following.text if following.language == "output" else "", run)
        elif language == "python":
            printed = run_python(text, names)
        elif language == "output":
            wrong += [] if is_same_output(text, printed) else [f"The page shows\n{text}\nbut the output is\n{printed}"]
        else:
            assert language == "text"
            assert not re.search(r";\s*(//.*)?$", text, re.MULTILINE), text
    if wrong:
        pytest.fail("\n".join(wrong), pytrace=False)


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("[2 s] solving\nK = 1.791\nrest\nerror 8e-09", True),
        ("K = 1.793\nerror 3e-09", False),
        ("Y = 1.790\nerror 3e-09", False),
        ("K = 1.790\nerror 3e-04", False),
        ("K = 1.790", False),
    ],
)
def test_output_may_differ_only_by_rounding(printed, is_same):
    assert is_same_output("K = 1.790\n...\nerror 3e-09", printed) == is_same
