"""The compiler's stages, in order.

parse          expanded text   -> syntax tree
check          syntax tree     -> model, in sympy expressions
passes         model           -> model with only pointwise templates, shifts and sums
write_module   model           -> source of a NumPy module

A .mod file has its own parser, and a file with Dynare's commands its own readers. Both are chosen here.
"""

from collections.abc import Callable, Sequence

from hagrid.codegen.cache import TYPESET_MARK
from hagrid.codegen.module import write_module
from hagrid.dynare.reading.parser import parse_mod_file
from hagrid.dynare.reading.ramsey import read_ramsey
from hagrid.dynare.reading.script import is_script, read_script
from hagrid.errors import InputError, Source
from hagrid.model.algebra import Expr
from hagrid.model.appendix.abbreviations import read_locals
from hagrid.model.checker import ScriptReaders, check
from hagrid.model.records import Model
from hagrid.model.typeset.sections import typeset
from hagrid.passes.auxiliaries import lift_auxiliaries
from hagrid.passes.bounds import apply_bounds
from hagrid.passes.choices import find_choices
from hagrid.passes.clouds import gather_clouds
from hagrid.passes.comparisons import scale_consumption
from hagrid.passes.continuous_households import discretise_problems
from hagrid.passes.diffusions import discretise_diffusions
from hagrid.passes.expectations import separate_expectations
from hagrid.passes.planner import derive_planners
from hagrid.passes.predetermined import redate_predetermined
from hagrid.passes.risk.form import derive_risk_forms
from hagrid.passes.time_derivatives import apply_time_derivatives
from hagrid.passes.trends import remove_trends
from hagrid.syntax import tree
from hagrid.syntax.parser import parse

# These settle what the file's names mean. The others bring in names of the compiler's own.
_FIRST_PASSES = (redate_predetermined, remove_trends)
_PASSES = (
    *_FIRST_PASSES,
    apply_time_derivatives,
    apply_bounds,
    discretise_diffusions,
    gather_clouds,
    separate_expectations,
    lift_auxiliaries,
    discretise_problems,
    scale_consumption,
    find_choices,
    derive_planners,
    derive_risk_forms,
)


def derive(source: Source) -> Model:
    """The model after every pass."""
    return _derive(_parse(source), source)


def as_written(source: Source) -> tuple[Model, dict[str, dict[Expr, Expr]]]:
    """The model in the file's own names, and the locals that each policy can see."""
    body = _parse(source)
    model = _derive(body, source, _FIRST_PASSES)
    return model, read_locals(body, source, model, is_script(body, source))


def _parse(source: Source) -> tree.Body:
    return parse_mod_file(source) if source.is_dynare else parse(source)


def _derive(body: tree.Body, source: Source, passes: Sequence[Callable[[Model], Model]] = _PASSES) -> Model:
    script_readers = ScriptReaders(read_ramsey, read_script) if is_script(body, source) else None
    model = check(body, source, script_readers)
    for rewrite in passes:
        model = rewrite(model)
    return model


def compile_source(source: Source) -> str:
    try:
        body = _parse(source)
        model = _derive(body, source)
        return f"{write_module(model)}{TYPESET_MARK}PROGRAM = PROGRAM._replace(typeset={typeset(body, model)!r})\n"
    except RecursionError:
        message = "A formula is nested too deeply once its locals are written out."
        raise InputError("too-large", message, "Make some of the locals variables.") from None
