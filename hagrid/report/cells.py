"""A table's cells as text, and a table as LaTeX."""

from typing import Any

import numpy as np

from hagrid.lettering import latex_text
from hagrid.report.text import shown
from hagrid.results.tables import Table, is_list

_MOST_ROWS = 200


def typeset(value: Any) -> str:
    if is_list(value):
        return ", ".join(map(typeset, value))
    return value if isinstance(value, str) else shown(value, 5, "–").replace("-", "−")


def abridged(table: Table) -> Table:
    """Only a table whose rows are numbered is cut."""
    if len(table.labels) <= _MOST_ROWS or isinstance(table.labels[0], str):
        return table
    note = f"{table.note} The first {_MOST_ROWS} of {len(table.labels)} rows; result.json has them all.".strip()
    return table._replace(labels=table.labels[:_MOST_ROWS], note=note)


def _in_latex(value: Any) -> str:
    text = typeset(value)
    if isinstance(value, str | bool | np.bool_) or is_list(value):
        return latex_text(text)
    if text == "–":
        return "--"
    digits, _, exponent = text.replace("−", "-").partition("e")
    return rf"${digits} \times 10^{{{int(exponent)}}}$" if exponent else f"${digits}$"


def to_latex(table: Table) -> bytes:
    r"""A tabular for \input, which needs the package booktabs."""
    table = abridged(table)
    header, *rows = (
        " & ".join(map(_in_latex, row)) + r" \\" for row in ([table.heading, *table.columns], *table.rows())
    )
    lines = [
        f"% {latex_text(f'{table.title}. {table.note}').strip()} Needs \\usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "".join(f"{line}\n" for line in lines).encode()
