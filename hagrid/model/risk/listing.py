"""List the log-expectation form, for `hagrid show`."""

from collections.abc import Iterator

from hagrid.errors import listing
from hagrid.model.algebra import atom, refs, shifter
from hagrid.model.records import Equation, Model
from hagrid.model.risk.form import Form, adjusted_policies
from hagrid.model.risk.terms import quoted
from hagrid.runtime.records import Label


def list_forms(model: Model) -> Iterator[str | Equation]:
    for policy in adjusted_policies(model):
        form = Form(model, policy)
        used = sorted(ref for ref in refs(*(each.residual for each in form.equations)) if ref.kind == "aggregate")
        states = [str(ref) for ref in used if ref.lag < 0 or (ref.name in model.exogenous and not ref.lag)]
        yield "Log-expectation form" + (f" under {policy.name}" if policy.name else "") + ", with leads at their means"
        yield f"States: {listing(states, len(states)) or 'none'}."
        yield f"Jumps: {', '.join(form.variables)}."
        yield f"Taken as lognormal: {', '.join(map(quoted, form.logged)) or 'exponentials alone'}."
        yield from form.equations
        for payoff, (entropy, label) in form.payoffs.items():
            about = label._replace(text=f"{entropy.ref} is log E exp(surprise in this), in {label.text}")
            yield Equation(about, atom("parameter", "payoff"), shifter(1)(payoff))
        for noise, size, source in form.noises:
            about = Label(f"{noise.ref} is the surprise in this, times {size.ref}(-1) less its steady value")
            yield Equation(about, atom("parameter", "source"), source)
