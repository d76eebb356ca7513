"""The compiler's stages, in order.

parse          expanded text   -> syntax tree
check          syntax tree     -> model, in sympy expressions
passes         model           -> model with only pointwise templates, shifts and sums
write_module   model           -> source of a NumPy module
"""

from hagrid.codegen.module import write_module
from hagrid.errors import InputError, Source
from hagrid.model.checker import check
from hagrid.model.records import Model
from hagrid.passes.auxiliaries import lift_auxiliaries
from hagrid.passes.bounds import apply_bounds
from hagrid.passes.choices import find_choices
from hagrid.passes.clouds import gather_clouds
from hagrid.passes.diffusions import discretise_diffusions
from hagrid.passes.expectations import separate_expectations
from hagrid.passes.planner import derive_planners
from hagrid.passes.predetermined import redate_predetermined
from hagrid.passes.problems import discretise_problems
from hagrid.passes.time_derivatives import apply_time_derivatives
from hagrid.passes.trends import remove_trends
from hagrid.syntax.parser import parse

_PASSES = (
    redate_predetermined,
    remove_trends,
    apply_time_derivatives,
    apply_bounds,
    discretise_diffusions,
    gather_clouds,
    separate_expectations,
    lift_auxiliaries,
    discretise_problems,
    find_choices,
    derive_planners,
)


def derive(source: Source) -> Model:
    model = check(parse(source), source)
    for rewrite in _PASSES:
        model = rewrite(model)
    return model


def compile_source(source: Source) -> str:
    try:
        return write_module(derive(source))
    except RecursionError:
        message = "A formula is nested too deeply once its locals are written out."
        raise InputError("too-large", message, "Make some of the locals variables.") from None
