"""The manual names all that the product has, and nothing that it lacks."""

import dataclasses
import inspect
import re
import runpy

import click
import pytest
from examples import ROOT
from PIL import Image

import hagrid
from hagrid.cli.main import commands
from hagrid.model.functions import BUILTINS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SCRIPTS = sorted(page.with_suffix(".py") for page in (DOCS / "replications").glob("*.md"))


def text_of(*files):
    return "\n".join(file.read_text(encoding="utf-8") for file in files)


def prose_of(page):
    return re.sub(r"(?ms)^```.*?^```$", "", text_of(page))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor of each link within the project."""
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in links]


def test_links_lead_to_files_and_headings():
    links = [(page, *link) for page in PAGES for link in links_of(page)]
    assert [x for x in links if not x[1].exists() or (x[2] and x[2] not in anchors_of(x[1]))] == []


def test_every_page_is_at_most_two_links_from_the_readme():
    first = {file for file, _ in links_of(PAGES[0]) if file in PAGES}
    assert set(PAGES[1:]) - first - {file for page in first for file, _ in links_of(page)} == set()


def test_pages_that_the_source_cites_exist():
    files = [*(ROOT / "hagrid").rglob("*.py"), *(ROOT / "models").glob("*mod"), *(ROOT / "grammar").glob("*.lark")]
    assert {page for page in re.findall(r"docs/[\w/]+\.md", text_of(*files)) if not (ROOT / page).exists()} == set()


def test_the_codes_of_errors_and_warnings_are_those_of_the_source():
    source = text_of(*(ROOT / "hagrid").rglob("*.py"))
    raised = set(re.findall(r'(?:InputError|SolveError|Notice|\.warn)\(\s*"([a-z0-9-]+)"', source))
    # Some codes are chosen first, or passed to a helper. In these folders, no other text is made of hyphenated words.
    solvers = (file for folder in ("model", "passes", "solve") for file in (ROOT / "hagrid" / folder).rglob("*.py"))
    raised |= set(re.findall(r'"([a-z]+(?:-[a-z]+)+)"', text_of(*solvers)))
    documented = re.findall(r"(?m)^\| `([a-z0-9-]+)`", text_of(DOCS / "errors.md"))
    assert raised - set(documented) == set()
    assert [code for code in documented if f'"{code}"' not in source or documented.count(code) > 1] == []


def test_the_commands_and_their_options_are_those_of_the_program():
    pages = text_of(DOCS / "commands.md", DOCS / "batches.md")
    assert set(re.findall(r"(?m)^\| `hagrid (\w+)", pages)) == set(commands.commands)
    options = [x for command in commands.commands.values() for x in command.params if isinstance(x, click.Option)]
    tables = "\n".join(re.findall(r"(?m)^\| (`-.*?) \|", pages))
    assert set(re.findall(r"`(-[\w-]+)", tables)) == {flag for option in options for flag in option.opts}


def members_of(kind):
    """Its public names, without those that it inherits from Python's own classes."""
    names = {name for base in kind.__mro__ if base.__module__.startswith("hagrid") for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    if "__init__" in names and not dataclasses.is_dataclass(kind):
        names |= set(re.findall(r"self\.(\w+)(?::.*)? = ", inspect.getsource(kind.__init__)))
    return {name for name in names if not name.startswith("_")}


def signature_of(function):
    """As the page writes it, such as `(path, cache=)`."""
    arguments = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    return f"({', '.join(x.name + '=' * (x.kind == x.KEYWORD_ONLY) for x in arguments)})"


def test_the_python_page_has_every_public_name_with_its_arguments():
    public = set()
    for name in hagrid.__all__:
        thing = getattr(hagrid, name)
        if not inspect.isclass(thing):
            public.add(name + signature_of(thing))
        elif thing.__base__ is hagrid.HagridError:
            public.add(name)
        else:
            members = {member: getattr(thing, member, None) for member in members_of(thing)}
            public |= {f"{name}.{key}{signature_of(x) if callable(x) else ''}" for key, x in members.items()}
    documented, owner = set(), ""
    for entry in re.findall(r"`(.*?)`", " ".join(re.findall(r"(?m)^\| (`.*?`) \|", text_of(DOCS / "python.md")))):
        owner = entry.partition(".")[0] or owner
        documented.add(owner + entry if entry.startswith(".") else entry)
    assert public - documented == set()
    assert documented - public - set(hagrid.__all__) == set()


def test_the_language_pages_have_every_function_and_keyword():
    words = set(re.findall(r"\w+", text_of(DOCS / "language.md", DOCS / "dynare.md", *DOCS.glob("language/*")).lower()))
    patterns = re.findall(r"(?m)^\w+\.2: /(.*)/i$", text_of(ROOT / "grammar" / "hamod.lark"))
    keywords = set(re.findall(r"(?<![\\\w])[a-z]\w+", " ".join(patterns)))
    assert len(keywords) > 30
    assert set(BUILTINS) - words == set()
    # The grammar builds some keywords from parts, as in ramsey_(model|policy).
    assert [part for part in keywords if not any(f"_{part.strip('_')}_" in f"_{word}_" for word in words)] == []


def test_every_shipped_model_is_listed():
    listed = text_of(DOCS / "replications.md").partition("## Shipped models")[2]
    names = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", listed)))
    assert set(names) == {file.stem for file in (ROOT / "models").glob("*mod")}


def test_the_readmes_figure_is_that_of_its_model():
    """If it is not, run docs/figures/draw.py."""
    with Image.open(DOCS / "figures" / "recession.png") as figure:
        assert f"```hamod\n{figure.text['Source']}```" in text_of(PAGES[0])


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_each_replications_script_finds_its_models_and_data(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert callable(runpy.run_path(str(script))["main"])
