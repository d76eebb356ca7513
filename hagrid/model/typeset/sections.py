"""A model's equations and its planners' conditions, as the lines of a document."""

from collections.abc import Iterator

from hagrid.errors import printable
from hagrid.model.algebra import Atom, written_size
from hagrid.model.listing import planner_items
from hagrid.model.records import Model
from hagrid.model.typeset import mathml
from hagrid.model.typeset.derived import derived
from hagrid.model.typeset.mathml import Piece
from hagrid.model.typeset.written import Written
from hagrid.runtime.records import Typeset
from hagrid.syntax import tree

# In nodes of an expression: for one condition, and for all together.
_LONGEST = 3_000
_MOST = 30_000

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", ".")


def typeset(body: tree.Body, model: Model) -> tuple[Typeset, ...]:
    """An equation that a planner obeys is labelled with its multiplier."""
    written = Written(body)
    lines = []
    named = set()
    planners = [policy.planner for policy in model.policies if policy.planner]
    # A lifted sum or expectation has an equation with the same place as the file's own, which comes first.
    obeyed = [(name, x) for each in planners for name, x in each.multipliers.items() if name.startswith("M.")]
    places = {x.label.place: name for name, x in reversed(obeyed)}
    for block in tree.statements(body, "model", "agents", "policy", "planner_objective", "ramsey_constraints"):
        section = f"{block.keyword.capitalize()} {block.name.text}" if block.names else "Model"
        for node, text, piece in _block(block, written):
            if multiplier := places.get(node.place):
                named.add(multiplier)
                text = ", ".join(filter(None, [text, multiplier.translate(_LOWERED)]))
            lines.append(Typeset(section, text, mathml.finished(piece)))
    return (*lines, *_conditions(model, named))


def _block(node: tree.Node, written: Written) -> Iterator[tuple[tree.Node, str, Piece]]:
    match node:
        case tree.Equation():
            yield node, printable(", ".join(map(_tag, node.tags))), written.equation(node)
        case tree.Local():
            yield node, "", mathml.related([written(node.name), written(node.value)], "≡")
        case tree.Statement(names=(name,), value=tree.Node() as value):
            law = mathml.listed([written(value), *map(written.option, node.options)])
            sign = {"state": "∈", "diffusion": "∈", "value": "="}.get(node.keyword, "∼")
            yield node, node.keyword, Piece(written(name).markup + mathml.sign(sign) + law.markup)
        case tree.Statement(value=tree.Node() as value):
            options = map(written.option, node.options)
            yield node, node.keyword.replace("_", " "), mathml.listed([written(value), *options])
        case tree.Statement(keyword="ramsey"):
            yield node, "planner", mathml.listed(map(written.option, node.options))
        case tree.Statement():
            for each in node.body:
                yield from _block(each, written)


def _tag(tag: tree.Option) -> str:
    if not isinstance(tag.value, tree.Text):
        return tag.name.text
    return tag.value.text if tag.name.text.lower() == "name" else f"{tag.name.text}: {tag.value.text}"


def _conditions(model: Model, named: set[str]) -> Iterator[Typeset]:
    left = _MOST
    for policy in model.policies:
        section = f"Conditions of the planner {policy.name}"
        if not policy.planner:
            continue
        # The compiler's own variables stand in the conditions, and in none of the file's equations.
        helpers = [x for x in model.equations if isinstance(x.left, Atom) and x.left.ref.name in model.auxiliaries]
        for item in [*list(planner_items(model, policy, policy.planner))[1:], *helpers]:
            if isinstance(item, str):
                if item.startswith("Multipliers"):
                    item = f"{item} each M stands beside its equation above."
                if item.strip().partition(":")[0] not in named:
                    yield Typeset(section, item.strip(), "")
                continue
            text = item.label.text.removeprefix("the planner's ")
            if (size := written_size(item.left) + written_size(item.right)) > min(left, _LONGEST):
                yield Typeset(section, f"Left out for its length: {text}. hagrid show --planner has it.", "")
            else:
                left -= size
                yield Typeset(
                    section, text, mathml.finished(mathml.related([derived(item.left), derived(item.right)], "="))
                )
