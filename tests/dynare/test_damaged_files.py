"""In a .mod file, too, a slip is named, and does not pass for MATLAB code. `?` marks where the caret belongs."""

import pytest

MODEL = "var y; parameters a;\nmodel; y = a; end;\n"


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        (MODEL + "a = ?0,5;", "decimal comma"),
        (MODEL + "rate = 0,?5;\na = rate;", "decimal comma"),
        (MODEL + "a = 1?\nsteady;", "semicolon is missing"),
        (MODEL + "a = 1;\nsteady\n?check;", "semicolon is missing"),
        (MODEL + "a = 1;\nsteady?\n", "semicolon is missing"),
        ("var y?\nmodel; y = 1; end;", "semicolon is missing"),
        (MODEL + "?/* a = 1;\nsteady;", "comment is never closed"),
        (MODEL + "a = 1;\ndisp(a) ?/* steady;", "comment is never closed"),
        (MODEL + "a = 1;\nrplot y ?/* steady;", "comment is never closed"),
        ("var y;\n?model; y = 1;\nsteady;\nstoch_simul(order = 1) y;", "never closed"),
        (MODEL + "?initval; y = 1;\nshocks; end;", "never closed"),
        (MODEL + "?initval; y = 1;\nsteady;", "never closed"),
        (MODEL + "?estimated_params; a, 1;\ninitval; y = 1; end;", "never closed"),
        (MODEL + "?verbatim;\na = 1;", "never closed"),
    ],
)
def test_slip(failure, marked, words):
    before = marked[: marked.index("?")]
    error = failure(marked.replace("?", ""))
    assert (error.code, error.line, error.column) == ("syntax", before.count("\n") + 1, len(before.split("\n")[-1]) + 1)
    assert words in f"{error.message} {error.remedy}"
