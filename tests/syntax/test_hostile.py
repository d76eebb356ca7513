"""A model file is data: whatever it holds, it gives a model or a HagridError, and touches nothing."""

import ast
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hagrid
from hagrid.compiler import compile_source
from hagrid.errors import Source
from hagrid.syntax.macros import expand

AR = "var y; varexo e; model; y = 0.5*y(-1) + e; end; shocks; var e = 1; end;\n"
TOO_LARGE = {
    "file": "%" + "x" * 4_000_000,
    "brackets": "var y; model; y = " + "-(" * 500_000 + "1" + ")" * 500_000 + "; end;",
    "lag": "var y; model; y = y(-100000); end;",
    "variables": "var " + " ".join(f"y{k}" for k in range(6000)) + "; model; end;",
    "words": "var " + " ".join(f"y{k}" for k in range(400_000)) + "; model; end;",
    "lags": "var "
    + " ".join(f"y{k}" for k in range(9))
    + ";\nmodel;\n@#for k in 0:8\ny@{k} = y@{k}(-1000)/2;\n@#endfor\nend;",
    "grid times periods": "var x; time continuous(step = 1); model; x = SUM(z); end; steady; simul(periods = 9999);"
    "agents a; diffusion z = linear_grid(0, 1, 900000), drift = -z, volatility = 1; end;",
    "range": "@#define a = 1:1e12",
    "loops": "@#for i in 1:1000\n@#for j in 1:1000\n@#for k in 1:1000\nx\n@#endfor\n@#endfor\n@#endfor",
    "string": '@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor',
    "shared arrays": "@#define a = [1]\n@#for i in 1:60\n@#define a = [a, a]\n@#endfor\n@{a}",
    "power of an array": "@{(1:10)^12}",
    "recursion": "@#define f(x) = f(x) + f(x)\n@{f(1)}",
    "macro brackets": "@{" + "(" * 5000 + "}",
    "conditions": "@#if 1\n" * 500 + "@#endif\n" * 500,
    "include": '@#include "model.mod"',
    "irf": AR + "stoch_simul(irf = 1000000000);",
    "periods": AR + "shocks; var e; periods 1:1000000000; values 1; end; simul(periods = 1000000000);",
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_past_a_limit(write, name):
    with pytest.raises(hagrid.InputError) as caught:
        hagrid.load(write(TOO_LARGE[name], "model.mod"), cache=False).solve()
    assert caught.value.code == "too-large"


@pytest.mark.parametrize("formula", ["9^(9^(9^9))", "1e999", "(" * 12 + "2*y" + ")^64" * 12, "exp(exp(exp(9)))"])
def test_huge_numbers_are_refused(failure, formula):
    assert failure(f"var y; model; y = {formula}; end;").code == "bad-number"


def test_tiny_numbers_do_not_become_long_fractions(solve):
    formula = "(" * 12 + "y/2" + ")^64" * 12
    assert solve(f"var y; model; y = 0.5 + {formula}; end;").steady_state["y"] == pytest.approx(0.5)


PAYLOAD = '\\"); __import__(\\"os\\").mkdir(\\"planted\\") #\u2028\x0c\x85\\n'


def test_no_text_becomes_code_or_a_path(run, write, tmp_path):
    text = (
        f"var __import__ ${PAYLOAD}$ (long_name = '{PAYLOAD}'); varexo exec;\n"
        f'model; [name = \'{PAYLOAD}\'] __import__ = exec /* """\n{PAYLOAD} */ + 1; end;\n'
        "system('mkdir planted'); mkdir planted\nshocks; var exec = 1; end; stoch_simul(order = 1);"
    )
    path = write(text, "..'\n\".mod")
    code = hagrid.load(path).code
    names = {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
    assert not {name for name in names if "__" in name}
    assert run("solve", path).status == 0
    written = {file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*")}
    assert written == {path.name, "results"}
    assert len(list((tmp_path / "results").iterdir())) == 1


SAMPLES = [file.read_text() for file in sorted((Path(__file__).parents[1] / "dynare" / "files").glob("*.mod"))]
PIECES = [
    *"()[]{};,=+-*/^#'\"$%<>:0\n ",
    *"end; model; var varexo steady; periods values (+1) 1e999 /* ... @{ k e verbatim; histval; [static]".split(),
    *("\nfor i = 1:2\n", "\nv = [1 2]';\n", "\n@#if 1\n", "\n@#endif\n", "(deflator = k)", "ramsey_model;", "simul;"),
]
MACRO_PIECES = [
    *"()[],:+-*/^!<&|=012",
    *'== && in for when a f "s" true 1e999 length sum string array defined mod (1:3) [1] (1,2) }'.split(),
    *(f"\n@#{word} " for word in "define if elseif else endif ifdef for endfor error echo".split()),
    "\n@{",
    "\n@#define a = [1, (2, 3)]\n@#define f(a) = a\n@{",
]
MATLAB_PIECES = [
    *"()[],;:'+-*/^= 012",
    *".* .^ v a ones( zeros( linspace( cumsum( sum( log( 1e9".split(),
]


@settings(max_examples=150)
@given(st.sampled_from(SAMPLES), st.data())
def test_any_damage_to_a_script_ends_in_a_model_or_a_clear_error(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(st.sampled_from(PIECES)) + text[start + data.draw(st.integers(0, 6)) :]
    try:
        compile(compile_source(expand(Source("damaged.mod", text), {})), "generated", "exec")
    except hagrid.InputError as error:
        assert error.remedy


@settings(max_examples=400)
@given(st.lists(st.sampled_from(MACRO_PIECES), max_size=12))
def test_any_macro_expands_or_is_refused_at_its_line(pieces):
    try:
        assert "@#" not in expand(Source("a.mod", "@{" + " ".join(pieces) + "}"), {}).text
    except hagrid.InputError as error:
        assert error.line


@settings(max_examples=150)
@given(st.lists(st.sampled_from(MATLAB_PIECES), max_size=10))
def test_no_matlab_line_is_a_fault(pieces):
    text = f"parameters a; a = 2;\nv = [1 a];\n{AR}stoch_simul;\nw = {''.join(pieces)}\n"
    assert "PROGRAM" in compile_source(Source("a.mod", text))


@given(st.binary(max_size=60), st.sampled_from(["a.mod", "a.hamod"]))
def test_any_bytes_are_refused(tmp_path_factory, content, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content)
    with pytest.raises(hagrid.InputError):
        hagrid.load(path, cache=False)
