"""What Dynare's commands that mdlc lacks would have changed. Those not listed here only add output."""

from mdlc.matlab.undefined import Undefined
from mdlc.syntax.tree import Unsupported

REWRITING = frozenset("pac_model var_expectation_model".split())
REWRITING_HINT = "It changes the model's equations. Write out the equations that it would give, and remove it."

_CHANGE_VALUES = "estimation osr method_of_moments"
_CHANGE_FITS = (
    "deterministic_trends filter_initial_state heteroskedastic_shocks dsample unit_root_vars varexobs "
    "estimated_params estimated_params_init estimated_params_bounds estimated_params_remove "
    "observation_trends"
)
_CHANGE_PATHS = "shock_paths perfect_foresight_controlled_paths"
_ADD_OUTPUT = frozenset(
    "identification forecast conditional_forecast plot_conditional_forecast plot_shock_decomposition "
    "realtime_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition model_comparison "
    "evaluate_planner_objective osr_params_bounds occbin_graph occbin_write_regimes bvar_density bvar_forecast "
    "bvar_irf rplot dynasave dynatype irf_calibration moment_calibration optim_weights osr_params init2shocks "
    "shock_groups conditional_forecast_paths".split()
)
SET_HISTORY = frozenset({"histval_file", "smoother2histval"})
EFFECTS = dict.fromkeys([*REWRITING, *_CHANGE_VALUES.split()], "all") | dict.fromkeys(_CHANGE_PATHS.split(), "path")


CHANGE_FITS = frozenset([*_CHANGE_FITS.split(), *REWRITING])  # the likelihood or the smoother


def voids_results(name: str) -> bool:
    """Whether the results so far are stale once this command has been skipped."""
    return name not in _ADD_OUTPUT and name not in SET_HISTORY


def obstacle(command: Unsupported) -> Undefined:
    for mistake in command.mistakes:
        line = f" on line {mistake.location.line}" if mistake.location else ""
        return Undefined(f"this '{command.name}' has a mistake{line}: {mistake.message}", command.at, mistake.hint)
    hint = "Remove it and put its results in the file, or put 'stoch_simul;' above it."
    message = f"mdlc does not support '{command.name}', which would change the results"
    return Undefined(message, command.at, REWRITING_HINT if command.name in REWRITING else hint)
