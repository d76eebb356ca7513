"""Parse a .mod file, in which statements of the language are mixed with MATLAB code."""

import re

from hagrid.dynare.reading.nodes import Matlab, OtherCommand, Unreadable
from hagrid.dynare.reading.splitting import Piece, split
from hagrid.errors import HagridError, InputError, Source, combined
from hagrid.syntax import tree
from hagrid.syntax.diagnosis import without_comments
from hagrid.syntax.parser import MOST_ERRORS, check_word_count, parse_by_rule, parse_statements

_SOLVING = ("stoch_simul", "ramsey_policy", "simul", "perfect_foresight_solver")
# Wherever these stand, every command depends on them.
_DEFINING = ("model", "steady_state_model", "agents", "policy", "calibrate", "predetermined_variables")
# An assignment from a field of a MATLAB structure, such as `beta = estimates.beta;`.
_FROM_STRUCTURE = re.compile(r"(\w+)\s*=[^=]*[^\W\d]\.[^\W\d][^=]*;")


def parse_mod_file(source: Source) -> tree.Body:
    """A fault that comes after a solving command is kept as a node, so that it does not stop that command."""
    check_word_count(source)
    body: list[tree.Node] = []
    errors: list[HagridError] = []
    declared: set[str] = set()
    solved = False
    for piece in split(source.text, declared):
        try:
            nodes = _piece(source, piece)
        except InputError as error:
            if solved and piece.word not in _DEFINING:
                body.append(Unreadable(source.place(piece.start, piece.start), error))
                continue
            errors += [error, *error.others]
            error.others = []
            if len(errors) >= MOST_ERRORS:
                break
        else:
            body += nodes
            declared.update(node.name.text for node in nodes if isinstance(node, tree.Declaration))
            solved = solved or piece.word in _SOLVING
    if errors:
        raise combined(errors)
    return tuple(body)


def _piece(source: Source, piece: Piece) -> tree.Body:
    place = source.place(piece.start, piece.start + len(piece.text))
    if piece.kind == "language" and (found := _FROM_STRUCTURE.match(without_comments(piece.text))):
        return (tree.Assignment(place, tree.Name(place, found[1]), Matlab(place, piece.text, None)),)
    if piece.kind == "language":
        return parse_statements(source, piece.start, piece.text)
    if piece.kind == "unclosed":
        raise InputError("syntax", f"This '{piece.word}' block is never closed.", "Close it with 'end;'.", place)
    if piece.text[:1].isdigit() and re.fullmatch(r"\d,", source.text[piece.start - 2 : piece.start]):
        remedy = "Write a point: to MATLAB, a comma would end the statement."
        raise InputError("syntax", "This number has a decimal comma.", remedy, place)
    if piece.kind == "command":
        return (OtherCommand(place, piece.word),)
    return (Matlab(place, piece.text, parse_by_rule(source, piece.start, piece.text, "matlab")),)
