"""Cut a .mod file into statements of the language, other commands of Dynare, and MATLAB code.

As in Dynare, the first word decides: one that is neither a keyword nor declared starts a MATLAB line.
"""

import re
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple

from hagrid.syntax.matlab import read_line

# Dynare lets a label run over a line's end. Only one is allowed here, so that a lost quote shows nearby.
LABEL = r"""'[^'\n]*+(?:\n[^'\n]*+)?'|"[^"\n]*"|\$[^$\n]*+(?:\n[^$\n]*+)?\$"""
COMMENT = r"(?://|%)[^\n]*|/\*.*?(\*/|\Z)"
_BLOCKS = {*"model initval endval histval steady_state_model shocks mshocks ramsey_constraints".split()}
_STATEMENTS = {
    *"""var varexo varexo_det parameters trend_var log_trend_var predetermined_variables steady check resid stoch_simul
    simul periods perfect_foresight_setup perfect_foresight_solver planner_objective ramsey_model
    ramsey_policy""".split()
}
_KEYWORDS = _BLOCKS | _STATEMENTS
_OTHER_BLOCKS = {
    *"""estimated_params estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends optim_weights osr_params_bounds homotopy_setup conditional_forecast_paths svar_identification
    moment_calibration irf_calibration shock_groups init2shocks epilogue matched_moments occbin_constraints
    filter_initial_state generate_irfs heteroskedastic_shocks model_replace pac_target_info matched_irfs""".split()
}
OTHER_COMMANDS = {
    *"""estimation varobs varexobs osr osr_params discretionary_policy evaluate_planner_objective rplot forecast
    identification dynare_sensitivity sensitivity calib_smoother shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition conditional_forecast
    plot_conditional_forecast model_info model_diagnostics model_comparison model_local_variable external_function
    write_latex_dynamic_model write_latex_static_model write_latex_original_model write_latex_steady_state_model
    write_latex_parameter_table write_latex_definitions write_latex_prior_table collect_latex_files dynatype dynasave
    save_params_and_steady_state load_params_and_steady_state initval_file histval_file smoother2histval change_type
    extended_path method_of_moments occbin_setup occbin_solver occbin_graph occbin_write_regimes unit_root_vars dsample
    bvar_density bvar_forecast sbvar set_time prior_function posterior_function var_model var_expectation_model
    trend_component_model pac_model model_remove var_remove model_options sigma_e
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver""".split()
}
# hagrid's own words are common in MATLAB, so they count only in their full form.
_OWN_BLOCK = re.compile(
    r"(?:(?:agents|policy|path|welfare|optimal_rule)\s+\w+|calibrate)\s*(?:\([^;]{0,1000}\)\s*)?;", re.IGNORECASE
)
_OWN_STATEMENT = re.compile(r"(?:irf|moments|simulate|strips|time)\s+\w+\s*[(;]", re.IGNORECASE)
_GAP = re.compile(r"(?:[\s;]+|(?://|%)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_WORD = re.compile(r"[ \t]*([^\W\d]\w*)?")
_ASSIGNMENT = re.compile(r"\w+\s*=")
_STATEMENT = re.compile(rf"""(?:[^;'"$%/]+|{LABEL}|{COMMENT}|[^;])*+;?""", re.DOTALL)
_COMMAND_TOKEN = re.compile(rf"{LABEL}|{COMMENT}|(?P<sign>[();\n])", re.DOTALL)
# These are MATLAB functions, which need no semicolon.
_BARE_CALL = re.compile(
    r"(?:resid|write_latex_\w+|collect_latex_files|model_diagnostics|model_info)"
    r"[ \t]*(?:\([^()\n]*\)[ \t]*)?(?=%|//|\n|\Z)"
)
_VERBATIM = re.compile(r"verbatim\s*;", re.IGNORECASE)
_END = re.compile(r"end\s*;", re.IGNORECASE)


class Piece(NamedTuple):
    """`word` is the first, and in lower case if it is a keyword."""

    kind: Literal["language", "command", "matlab", "unclosed"]
    word: str
    start: int
    text: str


def split(text: str, declared: Container[str]) -> Iterator[Piece]:
    """The caller adds to `declared` as it reads the pieces."""
    position, verbatim = 0, None

    def resumes(offset: int) -> bool:
        return _word(text, offset).lower() in _KEYWORDS

    while (start := _skip(_GAP, text, position)) < len(text):
        if marker := (_END if verbatim else _VERBATIM).match(text, start):
            position, verbatim = marker.end(), None if verbatim else marker
        elif piece := (not verbatim or text.startswith("/*", start)) and _of_dynare(text, start, declared):
            position = start + len(piece.text)
            yield piece
        else:
            statements, position = read_line(text, start, resumes)
            yield from (Piece("matlab", _word(code, 0), at, code) for at, code in statements)
    if verbatim:
        yield Piece("unclosed", "verbatim", verbatim.start(), "")


def _of_dynare(text: str, start: int, declared: Container[str]) -> Piece | None:
    name = _word(text, start)
    word = name.lower()
    if name not in declared and (word == "sigma_e" or not _ASSIGNMENT.match(text, start)):
        if call := _BARE_CALL.match(text, start):
            return Piece("command", word, start, call[0])
        if word in OTHER_COMMANDS:
            return Piece("command", word, start, text[start : _command_end(text, start)])
        if word in _OTHER_BLOCKS:
            end, is_closed = _block_end(text, start, _KEYWORDS - {"var", "periods"})
            return Piece("command" if is_closed else "unclosed", word, start, text[start:end])
    if word in _BLOCKS or _OWN_BLOCK.match(text, start):
        return Piece("language", word, start, text[start : _block_end(text, start, ())[0]])
    if word in _STATEMENTS or name in declared or _OWN_STATEMENT.match(text, start) or text.startswith("/*", start):
        return Piece("language", word, start, text[start : _skip(_STATEMENT, text, start)])
    return None


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _word(text: str, position: int) -> str:
    match = _WORD.match(text, position)
    return (match and match[1]) or ""


def _command_end(text: str, start: int) -> int:
    """A skipped command that lacks its semicolon must not take the next statement with it."""
    depth = 0
    for match in _COMMAND_TOKEN.finditer(text, start):
        sign, end = match["sign"], match.end()
        depth += (sign == "(") - (sign == ")")
        if sign == ";":
            return end
        if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
            return match.start()
        if sign == "\n" and depth <= 0 and (word := _word(text, end)):
            following = text.index(word, end)
            if word.lower() in _KEYWORDS or _ASSIGNMENT.match(text, following):
                return end
    return len(text)


def _block_end(text: str, start: int, foreign: Container[str]) -> tuple[int, bool]:
    """Where the block ends, and whether it was closed before any `foreign` statement."""
    position, depth = _skip(_STATEMENT, text, start), 1
    nests = _word(text, start).lower() == "agents"
    while depth and (position := _skip(_GAP, text, position)) < len(text):
        word = _word(text, position).lower()
        if word in foreign:
            break
        depth += (nests and word == "model") - (word == "end")
        position = _skip(_STATEMENT, text, position)
    return position, not depth
