"""The shape of the package: what imports what, where its tests are, and what a run loads."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest
from examples import ROOT

PACKAGE, TESTS = ROOT / "hagrid", ROOT / "tests"
# Any part may import these, and they import only each other.
SHARED = {"arrays", "errors", "files", "formats", "installation", "lettering", "matching", "startup"}
SHARED |= {"panels", "progress", "statistics", "version"}
SOLVING = {"runtime", "numerics", "agents", "solve"}
# What else each part may import.
MAY_IMPORT = dict.fromkeys(SHARED, set()) | {
    "tables": set(),
    "syntax": {"lark"},
    "runtime": set(),
    "model": {"syntax", "runtime", "sympy"},
    "passes": {"model", "runtime", "sympy"},
    "codegen": {"model", "runtime", "sympy"},
    "compiler": {"syntax", "model", "dynare", "passes", "codegen"},
    "numerics": set(),
    "agents": {"numerics", "runtime"},
    "solve": {"numerics", "agents", "runtime"},
    "methods": {*SOLVING, "tables"},
    "results": {"runtime", "tables"},
    "report": {"results", "runtime"},
    "dynare": {*SOLVING, "methods", "results", "syntax", "model", "sympy"},
    "run": {*SOLVING, "methods", "dynare", "results"},
    "verify": {*SOLVING, "methods", "dynare", "run"},
    "api": {
        *SOLVING,
        "syntax",
        "model",
        "codegen",
        "compiler",
        "methods",
        "dynare",
        "run",
        "verify",
        "results",
        "report",
    },
    "batches": {"api", "run", "solve", "results", "report", "runtime", "tables"},
    "cli": {"verify"},
}
# All that other parts may know of blocks.
AGENTS_PROTOCOL = {"hagrid.agents.interface", "hagrid.agents.capabilities", "hagrid.agents.kinds"}
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}
# Tests of the manual and of whole models, which belong to no one folder.
NOT_MIRRORED = {"docs", "newcomer"}


@cache
def imported(file):
    """Every import, even inside a function, for type checking, or by the module's name in a table."""
    names = []
    for node in nodes_of(file):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and node.value in MODULES and node.value != "hagrid":
            names.append(node.value)
    return names


def modules_used(file):
    """Those of hagrid. A name that is no module stands for the module that holds it."""
    return {name if name in MODULES else name.rpartition(".")[0] for name in imported(file)} & set(MODULES)


def used_within(folder):
    return {module for file in files_of(folder) for module in modules_used(file)}


def nodes_of(file):
    return ast.walk(ast.parse(file.read_text(encoding="utf-8")))


def files_of(part):
    return list(part.rglob("*.py")) if part.is_dir() else [part.with_suffix(".py")]


def folders_in(folder):
    return [each for each in folder.iterdir() if (each / "__init__.py").exists()]


def test_every_part_has_its_layer():
    parts = {each.stem for each in (*folders_in(PACKAGE), *PACKAGE.glob("[a-z]*.py"))}
    assert parts == set(MAY_IMPORT)
    assert len(list(TopologicalSorter(MAY_IMPORT).static_order())) == len(parts | {"sympy", "lark"})


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_run_one_way(part):
    for file in files_of(PACKAGE / part):
        used = {name.removeprefix("hagrid.").split(".")[0] for name in imported(file)}
        assert used & {*MAY_IMPORT, "sympy", "lark"} <= {part, *SHARED, *MAY_IMPORT[part]}, file


def test_no_folders_side_by_side_import_each_other_in_a_circle():
    for parent in (file.parent for file in PACKAGE.rglob("__init__.py")):
        prefix = ".".join(parent.relative_to(ROOT).parts) + "."
        uses = {}
        for folder in folders_in(parent):
            names = (name for file in files_of(folder) for name in imported(file) if name.startswith(prefix))
            uses[folder.name] = {name.removeprefix(prefix).split(".")[0] for name in names} - {folder.name}
        assert set(TopologicalSorter(uses).static_order()) >= set(uses)


def test_no_modules_import_each_other_in_a_circle():
    uses = {module: modules_used(file) - {module} for module, file in MODULES.items()}
    assert set(TopologicalSorter(uses).static_order()) == set(MODULES)


@pytest.mark.parametrize("part", sorted(set(MAY_IMPORT) - {"agents"}))
def test_blocks_are_seen_only_through_their_protocol(part):
    assert {x for x in used_within(PACKAGE / part) if x.startswith("hagrid.agents")} <= AGENTS_PROTOCOL


@pytest.mark.parametrize(("one", "other"), [("choice", "motion"), ("motion", "choice")])
def test_households_choice_and_motion_know_nothing_of_each_other(one, other):
    used = used_within(PACKAGE / "agents" / "households" / one)
    assert used and not [x for x in used if x.startswith(f"hagrid.agents.households.{other}")]


def test_dynares_reader_and_its_interpreter_stay_apart():
    """The first is part of the compiler, and the second runs without it."""
    reading = {x.split(".")[1] for x in used_within(PACKAGE / "dynare" / "reading") if ".dynare.reading" not in x}
    assert reading <= {"syntax", "model", "runtime", *SHARED}
    running = {name for file in (PACKAGE / "dynare").glob("*.py") for name in imported(file)}
    assert not [x for x in running if re.match(r"sympy|hagrid\.(syntax|model|dynare\.reading)", x)]


def test_only_progress_is_kept_in_a_context_variable():
    users = {module for module, file in MODULES.items() if any(x.startswith("contextvars") for x in imported(file))}
    assert users == {"hagrid.progress"}


def test_the_tests_mirror_the_package():
    tested = {file.parent.relative_to(TESTS) for file in TESTS.rglob("test_*.py")}
    assert {each.as_posix() for each in tested if not (PACKAGE / each / "__init__.py").exists()} <= NOT_MIRRORED
    # Every test that solves a model goes through this one.
    assert {each.name for each in folders_in(PACKAGE)} - {x.parts[0] for x in tested if x.parts} <= {"run"}


def test_nothing_leans_on_the_systems_encoding_or_on_fork():
    """`mypy --platform win32` finds the functions that Windows lacks."""
    for file in files_of(PACKAGE):
        assert not [name for name in imported(file) if re.match(r"multiprocessing|.*ProcessPool", name)], file
        for node in nodes_of(file):
            if isinstance(node, ast.Call) and re.fullmatch(r"open|.*\.(read|write)_text", ast.unparse(node.func)):
                assert "encoding" in {keyword.arg for keyword in node.keywords}, (file, node.lineno)


def modules_after(*arguments):
    script = "import sys; from hagrid.cli.main import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, encoding="utf-8", check=True)
    return set(done.stderr.split())


def test_help_imports_nothing_heavy():
    assert not modules_after("--help") & {"numpy", "scipy", "sympy", "lark", "matplotlib", "pandas", "xarray"}


def test_a_cached_run_needs_no_compiler_whatever_is_set():
    command = "solve", str(ROOT / "models" / "heterogeneous_firms.hamod"), "--json", "--only=taylor"
    assert {"sympy", "lark"} <= modules_after(*command, "--set=T=20", "--no-cache")
    modules_after(*command, "--set=T=20")
    again = modules_after(*command, "--set=T=30", "--set=J=60", "--set=theta=90")
    assert not again & {"sympy", "lark", "matplotlib", "pandas", "xarray", "numpy.f2py.f2py2e", "unittest"}


def test_a_cached_run_writes_its_report_with_neither_compiler_nor_matplotlib(tmp_path):
    command = "solve", str(ROOT / "models" / "new_keynesian_zlb.hamod"), "--only=slump_optimal"
    modules_after(*command, "--json")
    assert not modules_after(*command, f"--out={tmp_path}") & {"sympy", "lark", "matplotlib", "pandas", "xarray"}
    assert "condition for pi" in (tmp_path / "report.html").read_text(encoding="utf-8")
