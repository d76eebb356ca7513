"""Keywords, labels and comments, for what works without the grammar: diagnosis, and the splitting of a .mod file."""

# Dynare lets a label run over a line's end. Only one is allowed here, so that a lost quote shows nearby.
LABEL = r"""'[^'\n]*+(?:\n[^'\n]*+)?'|"[^"\n]*"|\$[^$\n]*+(?:\n[^$\n]*+)?\$"""
COMMENT = r"(?://|%)[^\n]*|/\*.*?(\*/|\Z)"

# Every other word can be a user's name too.
RESERVED = ("var", "varexo", "parameters", "model", "end", "initval", "shocks", "steady_state_model")
# hagrid's own. A name follows each.
NAMED_BLOCKS = ("agents", "policy", "path", "welfare", "optimal_rule")
NAMED_STATEMENTS = ("irf", "moments", "simulate", "strips", "time")
# These stand only inside a block.
AGENTS_WORDS = ("markov", "permanent", "state", "value", "diffusion", "growth", "cloud", "shock", "draw")
INNER_WORDS = (*AGENTS_WORDS, "ramsey", "objective", "stderr", "poisson", "corr", "end")

DYNARE_BLOCKS = {*"model initval endval histval steady_state_model shocks mshocks ramsey_constraints".split()}
DYNARE_STATEMENTS = {
    *"""var varexo varexo_det parameters trend_var log_trend_var predetermined_variables steady check resid stoch_simul
    simul periods perfect_foresight_setup perfect_foresight_solver planner_objective ramsey_model
    ramsey_policy""".split()
}
# Dynare has these, and hagrid does not.
OTHER_BLOCKS = {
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

BLOCKS = {*DYNARE_BLOCKS, *NAMED_BLOCKS, "calibrate"}
