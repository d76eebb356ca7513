"""Read an agent's exogenous states: markov chains and permanent types."""

import sympy

from hagrid.errors import InputError, listing, suggestion
from hagrid.model import algebra
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.options import Options
from hagrid.model.records import Formula, Process
from hagrid.syntax import tree

_KINDS = {"markov": ("rouwenhorst", "tauchen", "chain"), "permanent": ("types",)}
_TWO_SDS = (
    "Give exactly one of stationary_sd, the spread of the logarithm across agents, and innovation_sd, the spread of "
    "its shock each period. The second is the first times sqrt(1 - persistence^2)."
)


def read_processes(block: tree.Statement, translate: Translator) -> tuple[Process, ...]:
    processes = []
    for statement in tree.statements(block.body, *_KINDS):
        with translate.scope.collecting():
            processes.append(_read(statement, block.name.text, translate))
    return tuple(processes)


def _read(statement: tree.Statement, block: str, translate: Translator) -> Process:
    call = statement.value
    kinds = _KINDS[statement.keyword]
    continuous = translate.scope.continuous
    kinds = kinds[-1:] if continuous else kinds
    Options(statement.options, [], f"A {statement.keyword} statement", statement.place)
    kind = call.name.text.lower() if isinstance(call, tree.Call) else ""
    if not isinstance(call, tree.Call) or kind not in kinds:
        remedy = suggestion(kind, kinds, f"Use one of: {listing(kinds)}.")
        place = (call or statement).place
        raise InputError("bad-process", f"This is not a {statement.keyword} process.", remedy, place)
    if call.arguments:
        remedy = "Write name = value for each, so that their order cannot be mistaken."
        raise InputError("bad-process", f"{kind} takes only named arguments.", remedy, call.arguments[0].place)
    nodes = _listed(call, kind, continuous) if kind in ("chain", "types") else _autoregression(call, kind)
    values = [sympy.S.Zero if node is None else translate(node, Context("dynamic", block)) for node in nodes]
    if any(map(algebra.is_individual, values)):
        message = "A process cannot depend on an agent's own states or choices."
        raise InputError("bad-process", message, "Use parameters and aggregates.", call.place)
    if kind in ("rouwenhorst", "tauchen"):
        persistence, stationary, innovation, *rest = values
        values = [persistence, stationary + innovation / sympy.sqrt(1 - persistence**2), *rest]
    if kind == "types" and any(ref.kind == "aggregate" for ref in algebra.refs(*values[len(values) // 2 :])):
        raise InputError("bad-process", "The weights of types cannot move.", "Use parameters.", call.place)
    return Process(f"{block}.{statement.name.text}", kind, Formula(translate.scope.label(call), tuple(values)))


def _autoregression(call: tree.Call, kind: str) -> list[tree.Node | None]:
    for option in call.options:
        if option.name.text.lower() in ("sd", "sigma", "std", "stderr"):
            raise InputError("bad-process", f"'{option.name.text}' could mean two things.", _TWO_SDS, option.place)
    known = ["persistence", "stationary_sd", "innovation_sd", "states", "mean"]
    if kind == "tauchen":
        known.append("width")
    options = Options(call.options, known, kind, call.place)
    if ("stationary_sd" in options) == ("innovation_sd" in options):
        raise InputError("bad-process", f"{kind} needs one standard deviation.", _TWO_SDS, call.place)
    given = {key: options[key] for key in known if key in options}
    width = given.get("width") or tree.Number(call.place, 3.0)
    sds = given.get("stationary_sd"), given.get("innovation_sd")
    return [options["persistence"], *sds, options["states"], width, *([options["mean"]] if "mean" in options else [])]


def _listed(call: tree.Call, kind: str, continuous: bool) -> list[tree.Node | None]:
    """The values, and then the weights, or the matrix of transitions or rates row by row."""
    second = "weights" if kind == "types" else "rates" if continuous else "transition"
    options = Options(call.options, ["values", second], kind, call.place)
    values = _items(options["values"], None, "values")
    if kind == "types":
        return [*values, *_items(options["weights"], len(values), "weights")]
    rows = _items(options[second], len(values), second)
    return [*values, *(entry for row in rows for entry in _items(row, len(values), "each row"))]


def _items(node: tree.Node, length: int | None, what: str) -> tuple[tree.Node, ...]:
    if not isinstance(node, tree.List) or length not in (None, len(node.items)):
        size = f" of {length}, one for each value" if length else ""
        raise InputError("bad-process", f"Here {what} must be a list{size}.", "Write [a, b].", node.place)
    return node.items
