import pytest

import hagrid
from hagrid.errors import Source
from hagrid.syntax.macros import expand


def expanded(text, **definitions):
    return " ".join(expand(Source("model.mod", text), definitions).text.split())


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("1 + 2*3 - 4/8", "6.5"),
        ("-2^2", "-4"),
        ("1/3", "0.333333333333333"),
        ('"a" + "b"', "ab"),
        ("1:3", "[1, 2, 3]"),
        ("5:-2:0", "[5, 3, 1]"),
        ("-1+1:1+1", "[0, 1, 2]"),
        ("[1, 2, 3] - [2]", "[1, 3]"),
        ("([1, 2] | [2, 3]) & [3, 1]", "[1, 3]"),
        ('[1, 2]*["a"]', "[(1, a), (2, a)]"),
        ("length([1, 2]^3)", "8"),
        ('"abcd"[2:3]', "bc"),
        ("[4, 5, 6][3]", "6"),
        ("[i^2 for i in 1:4 when mod(i, 2) == 0]", "[4, 16]"),
        ("[i in 1:4 when i > 2]", "[3, 4]"),
        ("2 in [1, 2] && !(1 > 2) || nothing", "true"),
        ('1 == "1"', "false"),
        ("defined(x)", "false"),
        ("sum(1:4) + max(1, 2) + round(2.5)", "15"),
        ('(string) 1 + "x"', "1x"),
        ('isstring("a") && isempty([])', "true"),
    ],
)
def test_formula(formula, text):
    assert expanded(f"@{{{formula}}}") == text


def test_directives():
    text = """
        @#define f(a, b) = a + \\\\
            b  // a comment
        @#for (name, size) in [("x", 1), ("y", 2), ("z", 3)] when size != 9
            @# if size == 1
                first_@{name}
            @#elseif size == 2
                @{name}(@{f(size, -3)})
            @#else
                @#ifndef size
                    never
                @#endif
                last
            @#endif
        @#endfor
        // @#error "only a directive at the start of a line counts"
    """
    assert expanded(text).startswith("first_x y(-1) last //")


MODEL = "@#ifndef n\n@#define n = 1\n@#endif\nvar y;\nmodel; y = @{n}; end;\n"


@pytest.mark.parametrize("name", ["a.mod", "a.hamod"])
def test_definitions_come_from_outside_and_key_the_cache(run, write, name):
    path = write(MODEL, name)
    levels = [run("solve", path, "--json", *x).json["steady_state"]["y"] for x in ([], ["-D", "n=2*3"], ["-Dn=4"], [])]
    assert levels == pytest.approx([1, 6, 4, 1])
    assert hagrid.load(path, define={"n": 2.5}).solve().steady_state["y"] == pytest.approx(2.5)
    assert run("check", path, "--json", "-Dn=1+").json["error"]["code"] == "bad-option"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x", "--set"),
        ("@#ifdef sizes\n@#endif", "Did you mean 'sizes'?"),
        ("\n@#define size = 1\n@{size}", "line 2 defines it anew"),
        ("@#ifndef size\n@#define size = 1\n@#endif", None),
        ("@#define size = size + 1", None),
    ],
)
def test_a_definition_that_changes_nothing_is_flagged(text, words):
    notices = expand(Source("a.mod", text), {"size": 2}).notices
    assert [words in notice.message for notice in notices] == ([True] if words else [])


def test_else_takes_no_condition():
    with pytest.raises(hagrid.InputError, match="elseif"):
        expand(Source("a.mod", "@#if 0\n@#else if 0\nx\n@#endif"), {})


def test_a_lone_word_is_a_string():
    assert expanded('@#if rule == "taylor"\nyes\n@#endif', rule="taylor") == "yes"


def test_an_included_file_is_read_afresh_and_blamed_by_name(write, tmp_path):
    (tmp_path / "parts").mkdir()
    path = write('@#includepath "parts"\nvar y;\n@#include "body.inc"\n', "a.mod")
    for level in (1, 2):
        write(f"model;\ny = {level};\nend;", "parts/body.inc")
        assert hagrid.load(path).solve().steady_state["y"] == pytest.approx(level)
    write("model;\ny = z;\nend;", "parts/body.inc")
    with pytest.raises(hagrid.InputError, match="body.inc:2:5"):
        hagrid.load(path)


def test_a_fault_keeps_the_line_that_was_written(failure):
    error = failure("var\n@#for i in 1:9\ny@{i}\n@#endfor\n;\nmodel;\ny1 = z;\nend;")
    assert (error.code, error.line) == ("unknown-name", 7)
    assert "y1 = z;" in str(error)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("\n@#if 1\nx", 2, "never closed"),
        ("@#for i in 1:2\n@#endif", 2, "no open block"),
        ("@#if 1\n@#else\n@#else\n@#endif", 3, "no open block"),
        ("@#defien a = 1", 1, "'define'"),
        ("@#define size = 1\n@{sise}", 2, "'size'"),
        ("@{1 + 1", 1, "'}'"),
        ('@{1 + "a"}', 1, "1 and a string"),
        ("@{1/0}", 1, "no value"),
        ("@{[1][2]}", 1, "from 1 to 1"),
        ('@#if "a"\n@#endif', 1, "condition"),
        ("@#for i in 3\n@#endfor", 1, "array"),
        ('\n\n@#error "no such case"', 3, "no such case"),
        ('@#include "nowhere.mod"', 1, "nowhere.mod"),
    ],
)
def test_fault(failure, text, line, words):
    error = failure(text)
    assert (error.line, words in str(error), "^" in str(error)) == (line, True, True)
