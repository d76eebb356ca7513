"""The MATLAB steady-state file that Dynare would run beside a model."""

import re
from collections.abc import Collection
from pathlib import Path

from hagrid.errors import InputError, Notice, Source, listing, printable
from hagrid.syntax.decoding import read_source

_ASSIGNED = re.compile(
    r"(?:^|[;,\[])[ \t]*(\w++)(?=(?:[ \t,\w]{0,200}+\])?[ \t]*=(?!=|[ \t]*(?:M_\.params|NaN)))", re.MULTILINE
)
_BY_NAME = re.compile(r"set_param_value\(\s*'(\w+)'")


def check_steady_state_file(source: Source, parameters: Collection[str]) -> list[Notice]:
    """It is never run. One that visibly sets parameters stops the run, as the answer would be another model's."""
    file = Path(source.name).with_name(f"{Path(source.name).stem}_steadystate.m")
    try:
        if not source.is_dynare or not file.is_file():
            return []
    except OSError:
        return []
    code = re.sub(r"%.*", "", read_source(file).text)
    found = {*_ASSIGNED.findall(code), *_BY_NAME.findall(code)}
    opening = f"Dynare would run '{printable(file.name)}', and hagrid runs no MATLAB."
    if changed := [name for name in parameters if name in found]:
        remedy = "Move its formulas to steady_state_model, and its targets to calibrate; then rename the file."
        raise InputError("unsupported", f"{opening} It sets {listing(changed)}, which would change the answer.", remedy)
    message = f"{opening} If it sets a parameter, or picks another steady state, these results differ from Dynare's."
    return [Notice("may-differ", message)]
