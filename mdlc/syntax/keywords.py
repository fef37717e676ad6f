"""The words that start a statement, and what each one starts."""

DECLARATIONS = frozenset(
    "var varexo varexo_det parameters predetermined_variables trend_var log_trend_var model_local_variable "
    "change_type heterogeneity_dimension varobs".split()
)

# Each block's start rule in the grammar, and the keywords that may head one of its lines.
BLOCKS: dict[str, tuple[str, tuple[str, ...]]] = {
    "model": ("model_line", ()),
    "model_replace": ("model_line", ()),
    "homotopy_setup": ("homotopy_line", ()),
    "initval": ("assignment", ()),
    "endval": ("endval_line", ()),
    "histval": ("assignment", ()),
    "steady_state_model": ("closed_form_line", ()),
    "shocks": ("shocks_line", ("var", "corr", "stderr", "periods", "values")),
    "mshocks": ("shocks_line", ("var", "periods", "values")),
    "calibration": ("calibration_line", ()),
    "long_run": ("long_run_line", ()),
    "portfolio": ("portfolio_line", ("returns", "investor", "bounds", "clearing")),
    "welfare": ("welfare_line", ("value", "consumption", "group")),
    "discretization": ("grid_line", ()),
    "bellman": ("bellman_line", ("maximize",)),
    "estimated_params": ("estimate_line", ("stderr", "corr")),
    "estimated_params_init": ("estimate_line", ("stderr", "corr")),
    "estimated_params_bounds": ("estimate_line", ("stderr", "corr")),
    "estimated_params_remove": ("estimate_line", ("stderr", "corr")),
    "observation_trends": ("trend_line", ()),
    "shock_groups": ("group_line", ()),
    "ramsey_constraints": ("model_line", ()),
    "occbin_constraints": ("occbin_line", ()),
    "optim_weights": ("weight_line", ()),
    "osr_params_bounds": ("homotopy_line", ()),
    "conditional_forecast_paths": ("shocks_line", ("var", "periods", "values")),
}

# Dynare does not reserve these, so its users' files may have parameters and helpers of these names.
UNRESERVED = frozenset({"calibration", "portfolio", "welfare", "discretization", "bellman", "long_run"})

# A mistake in one of these stops only what works with data.
ESTIMATION_BLOCKS = (
    "estimated_params", "estimated_params_init", "estimated_params_bounds", "estimated_params_remove",
    "observation_trends", "shock_groups", "conditional_forecast_paths",
)  # fmt: skip
ESTIMATION_COMMANDS = frozenset(
    "estimation calib_smoother shock_decomposition plot_shock_decomposition forecast conditional_forecast "
    "plot_conditional_forecast identification".split()
)

PLANNERS = ("ramsey_model", "ramsey_policy", "discretionary_policy")
RULE_BLOCKS = ("optim_weights", "osr_params_bounds")

# A mistake in one of these stops only the statement itself, and what needs it.
DEFERRED = ESTIMATION_COMMANDS | {*ESTIMATION_BLOCKS, *RULE_BLOCKS}
DEFERRED |= {"osr", "osr_params", "occbin_setup", "occbin_solver", "occbin_graph", "extended_path"}

VALUE_BLOCKS = ("initval", "endval", "histval", "shocks", "mshocks", "homotopy_setup", *ESTIMATION_BLOCKS, *RULE_BLOCKS)

# Commands that change the model, and commands that only read or write values.
EDITS = frozenset({"model_remove", "var_remove", "model_options"})
DATA_COMMANDS = frozenset(
    "initval_file histval_file smoother2histval save_params_and_steady_state load_params_and_steady_state".split()
)

COMMANDS = (DEFERRED - BLOCKS.keys()) | frozenset(
    "ramsey_model ramsey_policy discretionary_policy evaluate_planner_objective "
    "external_function dynasave dynatype write_latex_prior_table "
    "perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver "
    "resid steady check model_diagnostics model_info stoch_simul perfect_foresight_setup perfect_foresight_solver "
    "simul rplot write_latex_dynamic_model write_latex_static_model write_latex_original_model "
    "write_latex_steady_state_model write_latex_parameter_table write_latex_definitions collect_latex_files".split()
)

UNSUPPORTED_BLOCKS = frozenset(
    "deterministic_trends epilogue filter_initial_state generate_irfs heteroskedastic_shocks init2shocks "
    "irf_calibration matched_irfs matched_irfs_weights matched_moments moment_calibration "
    "pac_target_info perfect_foresight_controlled_paths "
    "shock_paths svar_identification".split()
)

UNSUPPORTED_COMMANDS = frozenset(
    "bvar_density bvar_forecast bvar_irf compilation_setup dsample dynare_sensitivity "
    "heterogeneity_compute_steady_state heterogeneity_load_steady_state "
    "heterogeneity_simulate heterogeneity_solve initial_condition_decomposition markov_switching method_of_moments "
    "model_comparison ms_compute_mdd ms_compute_probabilities ms_estimation ms_forecast ms_irf ms_simulation "
    "ms_variance_decomposition occbin_write_regimes "
    "pac_model posterior_function print_bytecode_dynamic_model print_bytecode_static_model "
    "prior_function realtime_shock_decomposition sbvar sensitivity "
    "squeeze_shock_decomposition svar trend_component_model unit_root_vars var_expectation_model var_model "
    "varexobs".split()
)

KEYWORDS = (
    DECLARATIONS | BLOCKS.keys() | COMMANDS | EDITS | DATA_COMMANDS | {"periods", "verbatim", "planner_objective"}
)
KEYWORDS |= UNSUPPORTED_BLOCKS | UNSUPPORTED_COMMANDS
