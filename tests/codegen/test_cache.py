import os
import shutil
import subprocess
import sys

import pytest
from examples import ROOT

import hagrid

TEXT = "var x; model; x = 1.25; end;"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HAGRID_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage", [lambda x: x[: len(x) // 2], lambda x: x.replace(b"1.25", b"7.25"), lambda _: b"\xff"]
)
def test_a_damaged_entry_is_rebuilt(write, cache, damage):
    hagrid.load(write(TEXT))
    (entry,) = cache.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert hagrid.load(write(TEXT)).solve().steady_state["x"] == 1.25
    assert entry.read_bytes() == whole


def test_a_changed_file_is_recompiled(solve, cache):
    assert [solve(TEXT.replace("1.25", x)).steady_state["x"] for x in "23"] == [2, 3]


def test_nothing_is_written_without_the_cache_or_after_a_fault(write, cache):
    hagrid.load(write(TEXT), cache=False)
    with pytest.raises(hagrid.InputError):
        hagrid.load(write("var x;"))
    assert not cache.exists()


def test_an_unwritable_cache_only_costs_time(solve, cache):
    cache.write_text("a file, not a folder")
    assert solve(TEXT).steady_state["x"] == 1.25


def test_a_cached_script_needs_no_compiler_until_its_reader_changes(write, cache, tmp_path):
    copy = tmp_path / "copy"
    for folder in ("hagrid", "grammar"):
        shutil.copytree(ROOT / folder, copy / folder)
    model = write(TEXT + " steady;", "model.mod")

    def compiles():
        code = "import sys, hagrid; hagrid.load(sys.argv[1]).solve(); print(*sys.modules)"
        environment = os.environ | {"PYTHONPATH": str(copy)}
        loaded = subprocess.check_output([sys.executable, "-c", code, model], cwd=copy, env=environment)
        return bool({b"sympy", b"lark"} & set(loaded.split()))

    assert compiles()
    assert not compiles()
    with (copy / "hagrid" / "dynare" / "reading" / "script.py").open("a", encoding="utf-8") as file:
        file.write("# Another version.\n")
    assert compiles()
