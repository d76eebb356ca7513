import ast
import subprocess
import sys

import pytest
from examples import ROOT

# What each folder may import, besides itself and the small shared modules.
MAY_IMPORT = {
    "syntax": {"lark"},
    "runtime": set(),
    "model": {"syntax", "runtime", "sympy"},
    "passes": {"model", "runtime", "sympy"},
    "codegen": {"model", "runtime", "sympy"},
    "solve": {"runtime"},
    "verify": {"solve", "runtime"},
    "results": {"solve", "runtime"},
    "batches": {"api", "results", "solve", "runtime"},
    "cli": {"verify"},
}
WATCHED = {*MAY_IMPORT, "api", "compiler", "sympy", "lark"}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                yield name.removeprefix("hagrid.").split(".")[0]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    files = list((ROOT / "hagrid" / folder).rglob("*.py"))
    assert files
    for file in files:
        assert set(imported(file)) & WATCHED <= {folder, *MAY_IMPORT[folder]}, file


def modules_after(*arguments):
    script = "import sys; from hagrid.cli.main import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_help_imports_nothing_heavy():
    assert not modules_after("--help") & {"numpy", "scipy", "sympy", "lark", "matplotlib", "pandas", "xarray"}


def test_a_cached_run_needs_no_compiler_whatever_is_set():
    command = "solve", str(ROOT / "models" / "heterogeneous_firms.hamod"), "--json", "--only=taylor"
    assert {"sympy", "lark"} <= modules_after(*command, "--set=T=20", "--no-cache")
    modules_after(*command, "--set=T=20")
    again = modules_after(*command, "--set=T=30", "--set=J=60", "--set=theta=90")
    assert not again & {"sympy", "lark", "matplotlib", "pandas", "xarray"}


def test_a_cached_run_writes_its_report_with_neither_compiler_nor_matplotlib(tmp_path):
    command = "solve", str(ROOT / "models" / "new_keynesian_zlb.hamod"), "--only=slump_optimal"
    modules_after(*command, "--json")
    assert not modules_after(*command, f"--out={tmp_path}") & {"sympy", "lark", "matplotlib", "pandas", "xarray"}
    assert "condition for pi" in (tmp_path / "report.html").read_text(encoding="utf-8")
