"""Greek letters, and text that must stay text in LaTeX."""

import re

from hagrid.errors import printable

_NAMES = """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho varrho
    sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
# By their names in LaTeX.
GREEK = dict(zip(_NAMES.split(), "αβγδϵεζηθϑικλμνξπρϱσςτυϕφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))

_IN_LATEX = {letter: rf"\ensuremath{{\{name}}}" for name, letter in GREEK.items()}
_IN_LATEX |= {sign: f"\\{sign}" for sign in "#$%&_{}"}
_IN_LATEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
_IN_LATEX |= {"|": r"\textbar{}", "−": r"\ensuremath{-}"}


def latex_text(text: str) -> str:
    """After a row's end, a leading bracket or star would be read as its option, so that is put in braces."""
    return re.sub(r"^\s*([\[*])", r"{\1}", "".join(_IN_LATEX.get(sign, sign) for sign in printable(text)))
