"""Whether volatilities have slopes, and what the method takes as lognormal can be."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, SolveError, listing
from hagrid.methods.risk_adjusted.equations import RiskyEquations, Solution
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import RiskForm

# A factor whose surprises are this large, beside its level, is more likely a net rate than a level.
_WIDEST = 0.5
# A factor below this is 0 but for rounding, and has no logarithm.
_ZERO = 1e-12


def check_factors(form: RiskForm, values: Values) -> None:
    for label, level in zip(form.logged.labels, form.logged.values(Point(values))):
        if abs(level) < _ZERO:
            message = f"The factor {label} is 0 in the steady state, so the equation has no log-expectation form."
            remedy = "Write it as a difference of products whose factors are positive, such as gross rates."
            raise InputError("no-log-form", message, remedy, label.place)


def check_volatilities(equations: RiskyEquations, x: Array, exact: Array) -> None:
    """`exact` marks the unknowns whose steady values are known already."""
    static = equations.static
    rows = equations.layout.exposures
    for row, column in zip(*np.nonzero(np.isinf(static(x).slopes.magnitude[rows]) & exact)):
        label, name = static.labels[rows[row]], static.unknowns[column]
        message = f"At {name} = {x[column]:g}, the volatility in {label} has no finite derivative."
        remedy = "Keep a variance above 0. To remove the risk, set the shocks' stderr to 0."
        raise SolveError("no-derivative", message, remedy, label.place)


def factor_notices(solution: Solution, values: Values) -> list[Notice]:
    layout = solution.slopes.layout
    point = Point(values)
    group = layout.form.logged
    loadings = np.zeros((len(group.labels), len(layout.states)))
    for (row, ref), slope in zip(group.slopes.entries, group.slopes.kernel(point)):
        if ref.lag == 1 and (ref.name, 0) in layout.column:
            loadings[row] += slope * solution.slopes.basis[layout.column[ref.name, 0]]
    spreads = solution.risk.deviation(loadings) / np.abs(np.array(group.values(point), dtype=float))
    wide = [f"{spread:.0%} for {label}" for label, spread in zip(group.labels, spreads) if spread > _WIDEST]
    if not wide:
        return list(layout.form.notices)
    message = (
        f"Factors that look ahead are taken as lognormal, but a period's standard deviation over the level is "
        f"{listing(wide, 3)}. Use gross rates, or write the factor as the exponential of a variable."
    )
    return [*layout.form.notices, Notice("not-lognormal", message)]
