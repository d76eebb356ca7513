"""Follow the MATLAB statements that only compute numbers, and judge what skipping the others can change."""

import re

from hagrid.dynare.reading.instructions import Instructions
from hagrid.dynare.reading.nodes import Matlab
from hagrid.dynare.reading.workspace import Unfollowed, Vector, Workspace
from hagrid.errors import InputError
from hagrid.model.readers.scope import Scope
from hagrid.syntax import tree

_OPENS = re.compile(r"(for|parfor|while|if|switch|try|function)\b(?!.*\send$)")
_CLOSES = re.compile(r"end(for|while|if|switch|function|_try_catch)?")
_ASSIGNS = re.compile(r"(?:\[([^\]=]*)\]\s*|(\w++)(?:[.({][^=]*|\s*))=(?!=)")
# A condition or a loop can have an assignment after it, with nothing in between: `if wanted x = 2`.
_CONTROLS = re.compile(r"(for|parfor|while|if|elseif|else|case|otherwise|try|catch)\b")
_ANY_TARGET = re.compile(r"\b(\w++)(?=[\w\s,~]{0,200}+\]\s*=|\s*+(?:[.({][^=]{0,200})?(?<![<>~!])=(?!=))")
_GLOBALS = ("M_", "oo_", "options_", "ys0_", "ex0_")
_SETS_BY_NAME = re.compile(r"set_param_value\s*\(\s*['\"](\w+)")
_RUNS_TEXT = re.compile(r"\b(eval|evalc|evalin|assignin|set_param_value)\b")
_ZERO_START = re.compile(r"oo_\.endo_simul\(:,1\)=0")
_HARMLESS_OPTION = re.compile(
    r"options_\.(no\w*(graph|print|display|moments|corr|functions)\w*|verbosity|TeX|graph_format|console_mode|debug"
    r"|(simul|steady)\.maxit|dynatol\.[fx]|solve_tol[fx]|solve_algo|plot_\w+|irf_plot_threshold)\s*="
)
_HARMLESS = {
    *"""figure plot subplot title xlabel ylabel zlabel legend axis hold grid box xlim ylim set line bar surf mesh area
    fill hist histogram scatter text print saveas orient close clc disp display fprintf sprintf format warning tic toc
    save addpath rmpath mkdir diary pause drawnow more pkg global dyntable skipline set_dynare_seed rng else elseif case
    otherwise catch break continue""".split()
}


class MatlabReader:
    """`depth` counts the loops and conditions that are open. Nothing inside one is followed."""

    def __init__(self, scope: Scope, workspace: Workspace, instructions: Instructions) -> None:
        self.depth = 0
        self._scope = scope
        self._workspace = workspace
        self._instructions = instructions

    def read(self, node: Matlab) -> None:
        try:
            if not self.depth and self._follow(node):
                return
        except (Unfollowed, InputError):
            pass
        self._instructions.skip(node, risk=self._risk(node))
        self.depth = max(0, self.depth + bool(_OPENS.match(node.text)) - bool(_CLOSES.fullmatch(node.text)))

    def _follow(self, node: Matlab) -> bool:
        workspace = self._workspace
        match node.parsed:
            case tree.Assignment(target=tree.Name(text=name), value=value) if name not in _GLOBALS:
                self._store(name, workspace.vector(value, True), node)
                if self._is_parameter(name):
                    message = f"Line {node.place.line} is a MATLAB line, so as in Dynare it does not set '{name}'."
                    self._scope.warn("skipped", f"{message} Start a new line for that.")
            case tree.Assignment(target=tree.Call(name=target, arguments=arguments), value=value):
                old = workspace.vector(target, True)
                new = workspace.vector(value, True).items
                places = workspace.indices([workspace.vector(x, True) for x in arguments], len(old.items), node)
                if len(new) not in (1, len(places)):
                    return False
                changed = dict(zip(places, new * len(places) if len(new) == 1 else new))
                items = tuple(changed.get(index, item) for index, item in enumerate(old.items))
                self._store(target.text, old._replace(items=items), node)
            case tree.Call(name=tree.Name(text="set_param_value"), arguments=(tree.Text(text=name), value)):
                if not self._is_parameter(name):
                    return False
                self._instructions.add("set", node, [name], [workspace.scalar(value, True)])
            case _ if _ZERO_START.fullmatch("".join(node.text.split())):
                self._instructions.add("zero_start", node)
            case _:
                return False
        return True

    def _store(self, name: str, vector: Vector, node: tree.Node) -> None:
        if kept := self._workspace.store(name, vector):
            self._instructions.add("set", node, list(kept), list(kept.values()))

    def _is_parameter(self, name: str) -> bool:
        symbol = self._scope.owners(name).get("")
        return symbol is not None and symbol.role == "parameters"

    def _risk(self, node: Matlab) -> str:
        """Also notes the names whose values are now unknown."""
        text = node.text
        line = node.place.line
        assigned = _ASSIGNS.match(text)
        targets = re.findall(r"\w+", assigned[1] or assigned[2] or "") if assigned else []
        targets += _ANY_TARGET.findall(text) if _CONTROLS.match(text) else []
        self._workspace.names |= dict.fromkeys(targets, line)
        if (named := _SETS_BY_NAME.search(text)) and self._is_parameter(named[1]):
            self._instructions.forget(named[1], node, line)
            return f"sets the parameter '{named[1]}'"
        if changed := [name for name in targets if name in _GLOBALS]:
            return "" if _HARMLESS_OPTION.match(text) else f"writes to {changed[0]}"
        word = re.split(r"\W", text, maxsplit=1)[0]
        is_inert = assigned or word in _HARMLESS or _OPENS.match(text) or _CLOSES.fullmatch(text)
        if (is_inert or text in self._workspace.names) and not _RUNS_TEXT.search(text):
            return ""
        self._workspace.opaque = line
        return "runs code that could change anything"
