"""Write the kernels of method = risk_adjusted."""

import sympy

from hagrid.codegen.definitions import Definitions, Row
from hagrid.model.algebra import Atom, Expr, atom, rewriter
from hagrid.model.notation import quoted
from hagrid.model.records import Equation, Model, Policy, Rewrite, RiskForm
from hagrid.runtime import records
from hagrid.runtime.records import Label


def write_risk_form(model: Model, policy: Policy, write: Definitions) -> records.RiskForm | None:
    form = policy.risk
    if form is None:
        return None
    sizes = list(form.sizes.values())
    entropies = [entropy for entropy, _ in form.payoffs.values()]

    rows = [(equation.label, equation.residual) for equation in form.equations]
    # The solver fills in the entropies' own rows.
    rows += [(label, sympy.S.Zero) for _, label in form.payoffs.values()]
    rows += [(label, payoff) for payoff, (_, label) in form.payoffs.items()]
    rows += [(Label(f"the source of {noise.ref}"), source) for noise, _, source in form.noises]
    claims = {}
    for name, claim in form.claims.items():
        claims[name] = tuple((mean.ref.name, row) for row, (mean, _) in enumerate(claim, len(rows)))
        rows += [(Label(name), payoff) for _, payoff in claim]
    slopes = [
        (row, ref, label, slope)
        for row, (label, value) in enumerate(rows)
        for ref, slope in write.gradient(value).items()
        if row < len(form.equations) or ref.lag == 0
    ]
    covariances = _covariances(model)
    undated = rewriter(_undated)
    coefficients = [(label, undated(slope)) for _, _, label, slope in slopes] + list(covariances.values())
    logged = [(label._replace(text=f"{quoted(base)} in {label.text}"), base) for base, label in form.logged.items()]
    return records.RiskForm(
        _system(form, write),
        _names(entropies),
        _names(sizes),
        tuple((noise.ref.name, sizes.index(size)) for noise, size, _ in form.noises),
        tuple((shock, sizes.index(size)) for shock, size in form.arrivals.items()),
        tuple((row, ref) for row, ref, _, _ in slopes),
        tuple(covariances),
        write.equations("adjusted coefficients", coefficients),
        write.equations("lognormal factors", logged),
        write.kernel("exposures", list(form.sizes)),
        claims,
        tuple(form.notices),
    )


def _names(atoms: list[Expr]) -> tuple[str, ...]:
    return tuple(each.ref.name for each in atoms)


def _undated(node: Expr, _: Rewrite) -> Expr | None:
    return atom("aggregate", node.ref.name) if isinstance(node, Atom) and node.ref.kind != "parameter" else None


def _system(form: RiskForm, write: Definitions) -> records.System:
    """Each entropy is linear in the exposures, with a level and slopes that are parameters. Noises have mean 0."""
    closing = []
    for entropy, label in form.payoffs.values():
        name = entropy.ref.name
        moves = (
            atom("parameter", f"{name}.{size.ref.name}") * (size - atom("steady", size.ref.name))
            for size in form.sizes.values()
        )
        risk = label._replace(text=f"the risk in {label.text}")
        closing.append(Equation(risk, entropy, sympy.Add(atom("parameter", f"{name}.level"), *moves)))
    closing += [Equation(Label(f"the mean of {noise.ref}"), noise, sympy.S.Zero) for noise, _, _ in form.noises]
    equations = [*form.equations, *closing]
    kinks = write.kinks((x.label, x.residual) for x in form.equations)
    return records.System(
        (*form.variables, *_names([equation.left for equation in closing])),
        (write.equations("adjusted economy", [(x.label, x.residual) for x in equations]),),
        write.equations("adjusted left sides", [(x.label, x.left) for x in form.equations]),
        (),
        kinks,
    )


def _covariances(model: Model) -> dict[tuple[int, int], Row]:
    """Of the Gaussian shocks, as formulas, so that a volatility can be calibrated to a premium."""
    found: dict[tuple[int, int], Row] = {}
    for line in sorted(model.shocks, key=lambda line: line.measure == "corr"):
        i, j = sorted(map(model.exogenous.index, (line.first, line.second)))
        value = line.value.value
        if line.measure == "corr":
            value *= sympy.Mul(*(sympy.sqrt(found[k, k][1]) if (k, k) in found else 0 for k in (i, j)))
        if line.measure != "poisson":
            found[i, j] = line.value.label, value**2 if line.measure == "stderr" else value
    return found
