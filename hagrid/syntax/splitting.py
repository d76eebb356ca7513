"""Cut a .mod file into statements of the language, other commands of Dynare, and MATLAB code.

As in Dynare, the first word decides: one that is neither a keyword nor declared starts a MATLAB line.
"""

import re
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple

from hagrid.syntax.matlab import read_line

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
_OWN_BLOCK = re.compile(r"(?:(?:agents|policy|path)\s+\w+|calibrate)\s*(?:\([^;=]*=[^;]*\)\s*)?;", re.IGNORECASE)
_OWN_STATEMENT = re.compile(r"(?:irf|moments|simulate|time)\s+\w+\s*[(;]", re.IGNORECASE)
_GAP = re.compile(r"(?:[\s;]+|(?://|%)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_WORD = re.compile(r"[ \t]*([^\W\d]\w*)?")
_STATEMENT = re.compile(
    r"""(?:[^;'"$%/]+|'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|(?://|%)[^\n]*|/\*.*?(?:\*/|\Z)|[^;])*+;?""", re.DOTALL
)
# Some of Dynare's commands are MATLAB functions, which need no semicolon.
_BARE_CALL = re.compile(r"\w+[ \t]*(?:\([^()\n]*\)[ \t]*)?(?:(?:%|//)[^\n]*)?(?=\n|\Z)")
_FUNCTIONS = re.compile(r"resid|write_latex_\w+|collect_latex_files|model_diagnostics|model_info")
_NEXT_STATEMENT = re.compile(r"\n[ \t]*+(\w++)([ \t]*=)?|([()])")
_VERBATIM = re.compile(r"verbatim\s*;", re.IGNORECASE)
_END_OF_VERBATIM = re.compile(r"end\s*;", re.IGNORECASE)


class Piece(NamedTuple):
    """`word` is the first, in lower case."""

    kind: Literal["language", "command", "matlab"]
    word: str
    start: int
    text: str


def split(text: str, declared: Container[str]) -> Iterator[Piece]:
    """The caller adds to `declared` as it reads the pieces."""
    position, verbatim = 0, False

    def resumes(offset: int) -> bool:
        return _word(text, offset).lower() in _KEYWORDS

    while (start := _skip(_GAP, text, position)) < len(text):
        name = _word(text, start)
        word = name.lower()
        if marker := (_END_OF_VERBATIM if verbatim else _VERBATIM).match(text, start):
            position, verbatim = marker.end(), not verbatim
            continue
        is_block = word in _BLOCKS or word in _OTHER_BLOCKS or _OWN_BLOCK.match(text, start)
        is_other = name not in declared and (word in _OTHER_BLOCKS or word in OTHER_COMMANDS)
        is_known = is_block or is_other or word in _STATEMENTS or name in declared or _OWN_STATEMENT.match(text, start)
        if (verbatim or not is_known) and not text.startswith("/*", start):
            statements, position = read_line(text, start, resumes)
            yield from (Piece("matlab", _word(code, 0), at, code) for at, code in statements)
            continue
        if name not in declared and _FUNCTIONS.fullmatch(word) and (call := _BARE_CALL.match(text, start)):
            position = call.end()
            yield Piece("command", word, start, call[0])
            continue
        position = _block_end(text, start) if is_block else _skip(_STATEMENT, text, start)
        if is_other and not is_block:
            position = _before_next_statement(text, start, position)
        if is_block and position == len(text) and not re.search(r"(?i)\bend\s*;\s*$", text[start:]):
            is_other = False  # the parser will say that it is not closed
        yield Piece("command" if is_other else "language", word, start, text[start:position])


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _word(text: str, position: int) -> str:
    match = _WORD.match(text, position)
    return (match and match[1]) or ""


def _before_next_statement(text: str, start: int, end: int) -> int:
    """A skipped command that lacks its semicolon must not take the next statement with it."""
    depth = 0
    for match in _NEXT_STATEMENT.finditer(text, start, end):
        if match[3]:
            depth += 1 if match[3] == "(" else -1
        elif depth <= 0 and (match[2] or match[1].lower() in _KEYWORDS):
            return match.start()
    return end


def _block_end(text: str, start: int) -> int:
    position, depth = _skip(_STATEMENT, text, start), 1
    nests = _word(text, start).lower() == "agents"
    while depth and position < len(text):
        position = _skip(_GAP, text, position)
        word = _word(text, position).lower()
        depth += (nests and word == "model") - (word == "end")
        position = _skip(_STATEMENT, text, position)
    return position
