"""Typeset formulas are read back as a person would read them, and evaluated."""

import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import hagrid
from hagrid.compiler import derive
from hagrid.errors import Source
from hagrid.model.typeset import mathml
from hagrid.model.typeset.derived import derived
from hagrid.model.typeset.written import Written
from hagrid.syntax import tree
from hagrid.syntax.parser import parse

VALUES = {"a": 1.3, "b": 0.7, "x_t": 1.9, "x_tm1": 0.4, "x_tp2": 2.3}
SIGNS = {"−": "-", "⋅": "*", "×": "*"}


def as_python(node):
    parts = [as_python(child) for child in node]
    match node.tag:
        case "msub" | "msubsup":
            name = f"{parts[0]}_{''.join(node[1].itertext()).replace('−', 'm').replace('+', 'p')}"
            return name if node.tag == "msub" else f"({name}**({parts[2]}))"
        case "msup":
            return f"({parts[0]}**({parts[1]}))"
        case "mfrac":
            return f"(({parts[0]})/({parts[1]}))"
        case "msqrt":
            return f"(({parts[0]})**0.5)"
        case "mspace":
            return "*" if node.get("width") else ""
    return SIGNS.get(node.text, node.text or "") + "".join(parts)


def value_of(piece):
    return eval(as_python(ElementTree.fromstring(f"<p>{mathml.finished(piece)}</p>")), VALUES | vars(math))


formulas = st.recursive(
    st.sampled_from(["a", "b", "x", "x(-1)", "x(+2)", "2", "3", "0.5", "1e-7"]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("(-({}))".format, inner),
        st.builds("(1 + ({})^2)^(-a/{}/9)".format, inner, st.sampled_from(["b", "(a*b)", "2*x", "(a - b)"])),
        st.builds("cos({})".format, inner),
    ),
    max_leaves=12,
)


@given(formulas)
@example("-a*b/x/2*3 - (a - b) - -x")
@example("2*(1/3)*a^(1/b*x)*sqrt(b)/(a/b)")
def test_a_formula_reads_as_what_it_computes(formula):
    python = formula.replace("x(-1)", "X1").replace("x(+2)", "X2").replace("x", "x_t").replace("^", "**")
    try:
        wanted = eval(python.replace("X1", "x_tm1").replace("X2", "x_tp2"), VALUES | vars(math))
    except ZeroDivisionError:
        return
    source = Source("m.hamod", f"parameters a b; var x y; model; y = {formula}; x = 1; end;")
    body = parse(source)
    assert value_of(Written(body)(tree.statements(body, "model")[0].body[0].right)) == pytest.approx(wanted, abs=1e-7)
    if "cos" not in formula or "1e-7" not in formula:
        assert value_of(derived(derive(source).equations[0].right)) == pytest.approx(wanted, abs=1e-7)


def test_names_carry_their_letters_and_dates(write):
    text = """
    parameters phi_pi = 2; var pi i; model; # gap = pi - STEADY_STATE(pi); # k = phi_pi;
    [name = 'rule'] i = k*gap(+1) _|_ i >= 0;
    pi = 0; end;
    """
    lines = hagrid.load(write(text))._program.typeset
    plain = [re.sub("<.*?>", "", line.mathml) for line in lines]
    assert plain[:3] == ["gapt≡πt−π", "k≡ϕπ", "it=kgapt+1⟂it≥0"]
    assert lines[2].text == "rule"


def test_an_equation_with_a_sum_inside_is_labelled_with_its_own_multiplier(write):
    text = """
    parameters beta = 0.9; var r tax;
    agents households;
        markov e = chain(values = [0.5, 1.5], transition = [[0.7, 0.3], [0.4, 0.6]]);
        state a = log_grid(0, 50, 10);
        var c;
        model; c + a = (1 + r)*a(-1) + e - tax; 1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0; end;
    end;
    model; [name = 'taxes'] tax = r*SUM(a(-1)); end;
    policy optimal; ramsey(instruments = (r), discount_factor = beta); objective SUM(log(c)); end;
    """
    texts = [line.text for line in hagrid.load(write(text))._program.typeset]
    assert "taxes, M₁" in texts
    assert any(text.startswith("M.2: the sum sum.1 in 'taxes'") for text in texts)
