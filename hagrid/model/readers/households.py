"""Read an agents block in discrete time."""

from hagrid.errors import InputError, counted
from hagrid.model.readers.equations import read_model_blocks
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.grids import read_state
from hagrid.model.readers.processes import read_processes
from hagrid.model.records import Households, State
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def read_households(block: tree.Statement, translate: Translator) -> Households:
    name = block.name.text
    scope = translate.scope
    processes = read_processes(block, translate)
    states = []
    for statement in tree.statements(block.body, "state"):
        with scope.collecting():
            states.append(State(f"{name}.{statement.name.text}", *read_state(statement, translate)))
    equations = read_model_blocks(block.body, translate, Context("dynamic", name))
    if len(states) > 2:
        message = f"'{name}' has {counted(len(states), 'state')}; at most two are supported."
        raise InputError("unsupported", message, "Make one a markov process.", states[2].grid.label.place)
    variables = tuple(scope.full_names(name, "choice"))
    return Households(Label(name, block.name.place), processes, tuple(states), variables, equations)
