"""Read the shocks block and the experiments."""

from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.expressions import Context, Translator, lag_of
from hagrid.model.options import Options
from hagrid.model.readers.risk import CLAIM_OPTIONS, read_claim, read_intensity
from hagrid.model.readers.second_order import own_options, with_own_options
from hagrid.model.records import Comovement, Experiment, Formula, Setting
from hagrid.model.scope import Scope
from hagrid.runtime.records import SMALL_NOISE, Label
from hagrid.syntax import tree

# For each kind of experiment: its methods, the default first, and its numeric options.
KINDS = {
    "path": (("nonlinear", "linear", "second_order", "risk_adjusted"), ("periods",)),
    "irf": (("linear", "nonlinear", "second_order", "portfolio", "risk_adjusted"), ("periods",)),
    "moments": (("linear", "second_order", "portfolio", "risk_adjusted"), ("hp_filter",)),
    "simulate": (("linear", "second_order", "portfolio", "risk_adjusted"), ("periods", "seed")),
    "optimal_rule": (("second_order",), ()),
    "strips": (("risk_adjusted",), ("periods",)),
}
_SMALL_NOISE_OPTIONS = {"path": ("seed",), "irf": ("seed", "draws", "shock_period"), "simulate": ()}
_ALL_METHODS = ("nonlinear", "linear", "second_order", "portfolio", "risk_adjusted", "small_noise")
_COMMITMENTS = (
    "Add commitment = time0 for a planner who has made no promises yet (lagged multipliers are zero), or "
    "commitment = timeless for one who keeps those of the steady state (they are at their steady values)."
)


def read_shocks(body: tuple[tree.Node, ...], translate: Translator) -> tuple[Comovement, ...]:
    lines = []
    for block in tree.statements(body, "shocks"):
        for line in tree.statements(block.body, "stderr", "var", "corr", "poisson"):
            with translate.scope.collecting():
                first, second = shock_names(line, translate.scope)
                assert line.value is not None
                is_poisson = line.keyword == "poisson"
                value = read_intensity(line.value, translate) if is_poisson else translate.formula(line.value)
                lines.append(Comovement(line.keyword, first, second, value))
    return tuple(lines)


def shock_names(line: tree.Statement, scope: Scope) -> tuple[str, str]:
    for name in line.names:
        scope.require(name, ("varexo",), "A shock is declared with varexo.")
    first, second = line.names[0].text, line.names[-1].text
    if line.keyword == "corr" and first == second:
        raise InputError("bad-shocks", "A correlation takes two shocks.", "Write corr e, u = 0.5;", line.place)
    return first, second


def default_irf(planned: dict[str, bool], has_cloud: bool = False) -> Experiment:
    """What a file gets if it has shocks and asks for nothing."""
    return Experiment(Label("irf"), "irf", next(iter(planned)), SMALL_NOISE if has_cloud else "linear", "", {})


def read_experiment(
    block: tree.Statement, translate: Translator, planned: dict[str, bool], has_shocks: bool
) -> Experiment:
    """`planned` says of each policy whether it is a planner."""
    kind, name = block.keyword, block.name.text
    settings: dict[tuple[str, int], Setting] = {}
    for node in block.body if kind == "path" else ():
        with translate.scope.collecting():
            assert isinstance(node, tree.Assignment)
            setting = _read_setting(node, translate)
            if settings.setdefault((setting.name, setting.lag), setting) is not setting:
                message = f"'{setting.name}' is set twice in this path."
                raise InputError("repeated-statement", message, "Join the two in one formula.", node.place)

    methods, numeric = KINDS[kind]
    formulas = CLAIM_OPTIONS if kind == "strips" else ()
    if kind in _SMALL_NOISE_OPTIONS and any(getattr(x.value, "text", "") == SMALL_NOISE for x in block.options):
        methods, numeric = (*methods, SMALL_NOISE), (*numeric, "order", "start_order", *_SMALL_NOISE_OPTIONS[kind])
    options = Options(
        block.options, ["method", "policy", "commitment", *numeric, *formulas, *own_options(kind)], kind, block.place
    )
    method = options.word("method", _ALL_METHODS, methods[0])
    if method not in methods:
        message = f"{kind} does not support method = {method}."
        raise InputError("unsupported", message, f"Use {' or '.join(methods)}.", options["method"].place)
    policy = options.word("policy", [each for each in planned if each], next(iter(planned)))
    commitment = options.word("commitment", ("time0", "timeless"), "")
    if commitment and not planned[policy]:
        message = f"'{name}' runs under no planner, so commitment has no meaning."
        remedy = "Remove it, or name a ramsey policy with policy = ..."
        raise InputError("bad-option", message, remedy, options["commitment"].place)
    if kind == "path" and planned[policy] and not commitment:
        message = f"'{name}' runs under the planner '{policy}', and does not say how it is committed."
        raise InputError("missing-commitment", message, _COMMITMENTS, block.name.place)
    if kind != "path" and commitment == "time0" and method != SMALL_NOISE:
        message = f"{kind} describes the timeless plan."
        raise InputError("bad-option", message, "Use a path block for time0.", options["commitment"].place)
    if kind != "path" and not has_shocks and (kind, method) != ("simulate", SMALL_NOISE):
        remedy = "Add one, such as: shocks; var e; stderr 0.01; end;"
        raise InputError("bad-shocks", f"{kind} needs a shocks block.", remedy, block.place)
    numbers = {key: translate.formula(options[key]) for key in numeric if key in options}
    label = Label(name, block.name.place)
    claim = read_claim(options, translate) if formulas else ()
    experiment = Experiment(label, kind, policy, method, commitment, numbers, tuple(settings.values()), claim=claim)
    return with_own_options(experiment, block, options, translate)


def _read_setting(node: tree.Assignment, translate: Translator) -> Setting:
    scope, context = translate.scope, Context("path")
    if isinstance(node.target, tree.Call):
        owners = scope.owners(node.target.name.text)
        if blocks := [owner for owner, symbol in owners.items() if symbol.role == "state"]:
            return _read_distribution(node, node.target, blocks, translate)
    items = node.value.items if isinstance(node.value, tree.List) else (node.value,)
    formula = Formula(scope.label(node), tuple(translate(item, context) for item in items))
    timed = any(ref.kind == "time" for ref in refs(*formula.values))
    if isinstance(node.target, tree.Call):
        name, lag = node.target.name, lag_of(node.target)
        scope.require(name, ("var", "varexo"), "An initial condition is for a var or a varexo.")
        if lag >= 0 or timed or isinstance(node.value, tree.List):
            remedy = f"Write {name.text}(-1) = value. For a shock at a later date, multiply by (t == 3)."
            raise InputError("bad-lag", "An initial condition is one number, before date 0.", remedy, node.place)
        return Setting("initial", name.text, lag, formula)
    name = node.target
    remedy = f"A path sets varexo, parameters, and initial conditions such as {name.text}(-1) = ..."
    if scope.require(name, ("varexo", "parameters"), remedy).role == "parameters":
        if timed or isinstance(node.value, tree.List):
            message = f"The parameter '{name.text}' can only take one new, permanent value."
            raise InputError("misplaced-name", message, "Declare it as varexo to give it a path.", node.place)
        return Setting("parameter", name.text, 0, formula)
    if isinstance(node.value, tree.List) and timed:
        raise InputError("misplaced-name", "A list cannot use t.", "Give a list or a formula.", node.place)
    return Setting("list" if isinstance(node.value, tree.List) else "formula", name.text, 0, formula)


def _read_distribution(node: tree.Assignment, target: tree.Call, blocks: list[str], translate: Translator) -> Setting:
    """`a(-1) = formula` moves each agent from its steady holdings, a(-1), to new ones."""
    name, scope = target.name.text, translate.scope
    if len(blocks) > 1:
        message = f"'{name}' is a state of more than one block."
        raise InputError("duplicate-name", message, "Give the states different names.", target.place)
    value = translate(node.value, Context("path", blocks[0]))
    known = {(f"{blocks[0]}.{each}", -1) for each in scope.names("state", blocks[0])}
    known |= {(f"{blocks[0]}.{each}", 0) for each in scope.names("markov", blocks[0])}
    dated = [ref for ref in refs(value) if ref.kind in ("field", "time")]
    if lag_of(target) != -1 or any((ref.name, ref.lag) not in known for ref in dated):
        remedy = f"Write {name}(-1) = a formula in {name}(-1), the agent's exogenous states and parameters."
        raise InputError("bad-lag", "An initial distribution is set from the steady one.", remedy, node.place)
    return Setting("distribution", f"{blocks[0]}.{name}", -1, Formula(scope.label(node), (value,)))
