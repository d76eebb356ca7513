"""Read Dynare's commands. Those that solve become experiments."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import sympy

from hagrid.dynare.reading.instructions import Instructions
from hagrid.dynare.reading.workspace import Workspace
from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.readers.options import Options
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Experiment, Formula
from hagrid.runtime.records import PLANNER_DISCOUNT, WORKSPACE, Command, Label
from hagrid.syntax import tree

# These choose among Dynare's algorithms and displays, and leave the answer alone.
_IDLE = """nograph graph nodisplay graph_format noprint print nomoments nocorr nofunctions nodecomposition tex ar drop
    replic simul_replic irf_shocks irf_plot_threshold dr_display_tol k_order_solver solve_algo dr dr_algo
    simul_algo dr_cycle_reduction_tol dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter sylvester
    sylvester_fixed_point_tol lyapunov lyapunov_fixed_point_tol lyapunov_doubling_tol aim_solver hp_ngrid
    filtered_theoretical_moments_grid qz_zero_threshold contemporaneous_correlation maxit tolf tolx markowitz
    homotopy_mode homotopy_steps homotopy_force_continue stack_solve_algo no_homotopy minimal_solving_periods
    robust_lin_solve endogenous_terminal_period planner_discount_latex_name non_zero""".split()
_LEFT_OUT = ("conditional_variance_decomposition", "spectral_density")
_CHANGING = {
    "relative_irf": "rescales the impulse responses",
    "one_sided_hp_filter": "filters the moments",
    "bandpass_filter": "filters the moments",
    "qz_criterium": "decides which roots are stable",
}
_REFUSED = ("partial_information", "datafile")
_STOCHASTIC = ("order", "irf", "periods", "hp_filter", "loglinear", "pruning", *_LEFT_OUT, *_CHANGING)
_PLANNER = ("planner_discount", "instruments")
_OPTIONS = {
    "steady": ("nocheck",),
    "check": ("qz_criterium",),
    "resid": ("0", "1"),
    "stoch_simul": _STOCHASTIC,
    "ramsey_model": _PLANNER,
    "ramsey_policy": (*_STOCHASTIC, *_PLANNER),
    "perfect_foresight_setup": ("periods",),
    "perfect_foresight_solver": ("lmmcp", "linear_approximation"),
    "simul": ("periods", "lmmcp", "linear_approximation"),
}
COMMANDS = (*_OPTIONS, "periods")
_FAMILIES = dict.fromkeys(("stoch_simul", "ramsey_policy"), "moments") | dict.fromkeys(
    ("simul", "perfect_foresight_solver"), "perfect_foresight"
)
_PERSISTENT_NUMBERS = ("irf", "periods", "hp_filter")
_PERSISTENT_FLAGS = ("loglinear", "pruning", "lmmcp", "linear_approximation")
_COMPLEMENTARITY_SOLVERS = (10, 11)
_SHORTEST_IRF = 20


def options_of(command: tree.Statement) -> Options:
    known = (*_OPTIONS[command.keyword], *_REFUSED, *_IDLE)
    return Options(command.options, known, command.keyword, command.place)


class CommandReader:
    """As in Dynare, options stay in force for later commands, all but `order`."""

    def __init__(self, scope: Scope, workspace: Workspace, instructions: Instructions) -> None:
        self.experiments: list[Experiment] = []
        self._scope = scope
        self._workspace = workspace
        self._instructions = instructions
        self._numbers: dict[str, Formula] = {}
        self._flags: set[str] = set()
        self._counts = Counter[str]()
        self._horizon = Formula(Label(""), ())
        self._taken: set[str] = set()

    def count(self, command: tree.Statement) -> None:
        """A command that is skipped or faulty still takes its number."""
        self._counts[_FAMILIES.get(command.keyword, "")] += 1

    def read(self, command: tree.Statement, varying: Collection[str]) -> None:
        word = command.keyword
        if command.value:
            self.set_periods(command.value)
            return
        options = self._take_options(command)
        for name in command.names:
            if name.place.line > command.place.line and not self._scope.owners(name.text):
                remedy = "End every statement with ';'."
                raise InputError("syntax", f"A semicolon is missing before '{name.text}'.", remedy, name.place)
            self._scope.require(name, ("var",), "List only variables.")
        if "planner_discount" in options:
            discount = options["planner_discount"]
            self._instructions.add("set", discount, [PLANNER_DISCOUNT], [self._workspace.scalar(discount)])
        if word == "steady":
            self._instructions.add("unchecked" if options.flag("nocheck") else "steady", command)
        elif word == "resid":
            self._instructions.add("resid", command)
        elif word in ("stoch_simul", "ramsey_policy"):
            self._stochastic(command, options, varying)
        if word in ("perfect_foresight_setup", "simul"):
            if "periods" not in self._numbers:
                raise InputError("bad-option", f"{word} needs a horizon.", "Add periods = 200.", command.place)
            self._horizon = self._numbers["periods"]
            self._instructions.add("setup", command)
        if word in ("perfect_foresight_solver", "simul"):
            self._foresight(command)

    def set_periods(self, value: tree.Node) -> None:
        self._numbers["periods"] = self._formula(value)

    def _take_options(self, command: tree.Statement) -> Options:
        options = options_of(command)
        takes_bounds = "lmmcp" in _OPTIONS[command.keyword]
        for option in command.options:
            name = option.name.text.lower()
            if name in _REFUSED:
                raise InputError("unsupported", f"The option '{name}' is not supported.", "Remove it.", option.place)
            if name in _LEFT_OUT or name in _CHANGING:
                self._instructions.skip(command, f"The option {name}", _CHANGING.get(name, ""))
            elif name in _PERSISTENT_NUMBERS:
                self._numbers[name] = self._formula(options[name])
            elif name in _PERSISTENT_FLAGS and options.flag(name):
                self._flags.add(name)
            elif name == "solve_algo" and takes_bounds and self._whole(options[name]) in _COMPLEMENTARITY_SOLVERS:
                self._flags.add("lmmcp")
        return options

    def _formula(self, node: tree.Node) -> Formula:
        value = self._workspace.scalar(node)
        if any(ref.kind != "parameter" or ref.name.startswith(WORKSPACE) for ref in refs(value)):
            raise InputError("bad-option", "This option takes a number or a parameter.", "Write it out.", node.place)
        return Formula(self._scope.label(node), (value,))

    def _whole(self, node: tree.Node) -> int:
        if not isinstance(node, tree.Number) or not node.value.is_integer():
            raise InputError("bad-option", "This option takes a whole number.", "Write it out.", node.place)
        return int(node.value)

    def _stochastic(self, command: tree.Statement, options: Options, varying: Collection[str]) -> None:
        order = self._whole(options["order"]) if "order" in options else 2 if command.keyword == "stoch_simul" else 1
        if order < 1:
            raise InputError("bad-option", "The order is at least 1.", "Choose 1 or 2.", options["order"].place)
        if "periods" in self._numbers and self._numbers["periods"].value != 0:
            message = f"With periods set, line {command.place.line} asks for the moments of a simulated sample."
            self._scope.warn("may-differ", f"{message} These are the theoretical ones.")
        self._instructions.add("closed_forms", command)
        suffix = self._suffix("moments")
        irf = self._numbers.get("irf", Formula(self._scope.label(command), (sympy.Integer(40),)))
        length = replace(irf, values=(sympy.Max(irf.value, _SHORTEST_IRF),)) if irf.value.is_Number else irf
        common = Command(len(self._instructions.all), order=order, loglinear="loglinear" in self._flags)
        common = common._replace(order_is_default="order" not in options, pruning="pruning" in self._flags)
        with_results = common._replace(results=self.result_names("irf", varying, suffix))
        smoothing = {name: x for name, x in self._numbers.items() if name == "hp_filter"}
        self._add(command, f"irf{suffix}", "irf", "linear", {"periods": length}, with_results)
        self._add(command, f"moments{suffix}", "moments", "linear", smoothing, common)

    def _foresight(self, command: tree.Statement) -> None:
        if not self._horizon.values:
            remedy = "Put perfect_foresight_setup(periods = 200); before it."
            raise InputError("missing-statement", "Nothing has set up this run.", remedy, command.place)
        method = "linear" if "linear_approximation" in self._flags else "nonlinear"
        how = Command(len(self._instructions.all), foresight=True, lmmcp="lmmcp" in self._flags)
        name = f"perfect_foresight{self._suffix('perfect_foresight')}"
        self._add(command, name, "path", method, {"periods": self._horizon}, how)

    def _suffix(self, family: str) -> str:
        return f"_{self._counts[family]}" if self._counts[family] > 1 else ""

    def result_names(self, stem: str, varying: Collection[str], suffix: str = "") -> tuple[tuple[str, str], ...]:
        """The second command's response to e must not take the name of the first's to e_2."""
        pairs = []
        for shock in self._scope.names("varexo"):
            if shock in varying:
                name = f"{stem}_{shock}{suffix}"
                while name in self._taken:
                    name += "_"
                self._taken.add(name)
                pairs.append((shock, name))
        return tuple(pairs)

    def _add(
        self, node: tree.Node, name: str, kind: str, method: str, options: dict[str, Formula], command: Command
    ) -> None:
        self.experiments.append(
            Experiment(Label(name, node.place), kind, self._scope.default_policy, method, "", options, (), command)
        )
