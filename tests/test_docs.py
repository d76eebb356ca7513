import re

import pytest
from examples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    """The tutorial's examples build on each other."""
    for page in (page for page in PAGES if page.stem != "tutorial"):
        found = re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        yield from (pytest.param(text, id=f"{page.stem}-{number}") for number, text in enumerate(found))


@pytest.mark.parametrize("text", list(blocks("hamod")))
def test_every_model_in_the_docs_solves_without_warnings(text, solve):
    assert solve(text).warnings == []


@pytest.mark.parametrize("text", list(blocks("python")))
def test_every_program_in_the_docs_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(text.replace('"models/', f'"{ROOT.as_posix()}/models/'), names)
    assert names["result"].steady_state


def test_every_code_is_documented_and_every_documented_code_exists():
    source = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "hagrid").rglob("*.py"))
    raised = set(re.findall(r'(?:InputError|SolveError|Notice|\.warn)\(\s*"([a-z-]+)"', source))
    documented = set(re.findall(r"^\| `([a-z-]+)`", (ROOT / "docs" / "errors.md").read_text(encoding="utf-8"), re.M))
    assert raised <= documented
    assert all(f'"{code}"' in source for code in documented)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
            assert target.startswith("http") or (page.parent / target).exists(), (page.name, target)
