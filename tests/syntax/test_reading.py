import codecs

import pytest
from examples import BROCK_MIRMAN, shipped
from hypothesis import given
from hypothesis import strategies as st

import hagrid
from hagrid.compiler import compile_source, derive
from hagrid.errors import Source
from hagrid.syntax import keywords

TEXT = "// Économie\nparameters a = -2*3;\nvar x;\nmodel;\n[name = 'é'] x = a;\nend;\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("É", "\x81").replace(" ", "\t").encode("latin-1"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\u00a0").rstrip().encode(),
        TEXT.replace("-", "\u2212").replace("*", "\u00d7").replace("'é'", "\u2018é\u2019").encode(),
    ],
)
@pytest.mark.parametrize("suffix", ["hamod", "mod"])
def test_files_as_people_save_them(tmp_path, content, suffix):
    path = tmp_path / f"mon modèle.{suffix}"
    path.write_bytes(content)
    assert hagrid.load(path, cache=False).solve().steady_state["x"] == pytest.approx(-6)


@pytest.mark.parametrize(("content", "words"), [(b"", "empty"), (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file")])
def test_files_that_are_no_model(tmp_path, content, words):
    (tmp_path / "x.hamod").write_bytes(content)
    with pytest.raises(hagrid.InputError, match=words):
        hagrid.load(tmp_path / "x.hamod")
    with pytest.raises(hagrid.InputError, match="is a folder"):
        hagrid.load(tmp_path)
    with pytest.raises(hagrid.InputError, match="Did you mean"):
        hagrid.load(tmp_path / "y.hamod")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("2^-3^2", 2**-9),
        ("1d1 + .5e1", 15),
        ("8/4/2 - 1 - 1", -1),
        ("(1 < 2) + (2 <= 2) + (3 == 3) + (3 != 3) + (1 > 1)", 3),
        ("EXP(ln(3))", 3),
        ("7 % 4\n", 7),
        ("crra(2, 1) - log(2) + crra(2, 2)", 0.5),
        ("normcdf(1.96) + cbrt(-8) + log10(100)", 0.9750021048517795),
    ],
)
def test_arithmetic(solve, formula, value):
    assert solve(f"var x; model; x = {formula}; end;").steady_state["x"] == pytest.approx(value)


@pytest.mark.parametrize(
    "name",
    "beta lambda pi E I N S np at t state path exp max SUM import None __builtins__ step total _1 β".split(),
)
def test_every_name_is_the_users(solve, name):
    as_parameter = f"parameters {name}; {name} = 3; var x; model; x = 0.5*x(-1) + {name}*abs(-1); end;"
    assert solve(as_parameter).steady_state["x"] == pytest.approx(6)
    as_variable = f"var {name}; model; end; policy p; {name} - 0.5*{name}(-1) = 3; end; path q; {name}(-1) = 0; end;"
    assert solve(as_variable)["q"].paths[name][0] == pytest.approx(3)


KEYWORDS = sorted(
    {*keywords.BLOCKS, *keywords.NAMED_STATEMENTS, *keywords.INNER_WORDS, *keywords.DYNARE_STATEMENTS}
    - {*keywords.RESERVED}
)


@pytest.mark.parametrize("name", [*KEYWORDS, "values", "expectation", "diff", "SMALL", "GINI", "STD", "normal"])
def test_a_keyword_is_a_name_wherever_a_statement_can_start(name):
    """So a new keyword, spelled as these are, breaks no file."""

    def compiled(text):
        return derive(Source("a.hamod", text.replace("?", name)))

    assert compiled("parameters ?; ? = 3; var x; model; x = ?; end;").definitions[name].value == 3
    model = compiled(
        "var ? x y; model; # a = 1; ?(-1) + ? - a; ?*x - 1; end; initval; ? = 1; end;"
        "policy p; # b = 1; ?(+1) - y = b; end; policy q; ramsey(instruments = y, discount_factor = 0.9);"
        "objective -(y - ?)^2; ? >= 0; end; parameters c; calibrate; c : ?(+1) = c; end; path r; ?(-1) = 0; end;"
    )
    assert (len(model.equations), len(model.policies[1].planner.limits)) == (2, 1)


def test_a_long_sum_is_not_deep(solve):
    terms = " + ".join(f"exp(-{k}*x)" for k in range(1, 1201))
    assert solve(f"var x y; model; x = log(2); y = {terms}; end;").steady_state["y"] == pytest.approx(1)


PIECES = [*"()[];,=+-*/^#'<>:0t", "end;", "model;", "(+1)", "_|_", "SUM(", "z", "1e999", "/*", " ", "\n"]


@given(st.sampled_from([BROCK_MIRMAN, shipped("heterogeneous_firms"), shipped("new_keynesian_zlb")]), st.data())
def test_any_damage_ends_in_a_model_or_a_clear_error(text, data):
    for _ in range(data.draw(st.integers(1, 2))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(st.sampled_from(PIECES)) + text[start + data.draw(st.integers(0, 6)) :]
    try:
        assert "PROGRAM" in compile_source(Source("damaged", text))
    except hagrid.InputError as error:
        assert error.remedy
