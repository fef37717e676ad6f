"""Which function carries out each of Dynare's commands."""

from collections.abc import Callable
from importlib import import_module

from mdlc.commands.step import Outcome, Session
from mdlc.script.values import ModelValues
from mdlc.syntax.tree import Command

Handler = Callable[[Session, Command, ModelValues], Outcome]

# The module of `mdlc.commands`, which is imported only when it is needed, and the function.
_HANDLERS = {
    "steady": ("steady", "steady"),
    "resid": ("steady", "resid"),
    "check": ("check", "check"),
    "model_diagnostics": ("check", "check"),
    "model_info": ("check", "check"),
    "stoch_simul": ("stoch_simul", "stoch_simul"),
    "resol": ("check", "resol"),
    "periods": ("foresight", "set_options"),
    "perfect_foresight_setup": ("foresight", "set_up"),
    "perfect_foresight_solver": ("foresight", "solve_path"),
    "simul": ("foresight", "solve_path"),
    "perfect_foresight_with_expectation_errors_setup": ("foresight", "set_up"),
    "perfect_foresight_with_expectation_errors_solver": ("foresight", "solve_path"),
    "dynasave": ("foresight", "save_simulation"),
    "dynatype": ("foresight", "save_simulation"),
    "ramsey_model": ("foresight", "set_options"),
    "ramsey_policy": ("planner", "policy"),
    "discretionary_policy": ("planner", "policy"),
    "evaluate_planner_objective": ("planner", "evaluate_planner_objective"),
    "osr_params": ("foresight", "set_options"),
    "osr": ("osr", "osr"),
    "occbin_setup": ("foresight", "set_options"),
    "occbin_solver": ("occbin", "occbin_solver"),
    "occbin_graph": ("occbin", "occbin_graph"),
    "extended_path": ("extended_path", "extended_path"),
    "estimation": ("estimation", "estimation"),
    "calib_smoother": ("smoothing", "calib_smoother"),
    "shock_decomposition": ("smoothing", "shock_decomposition"),
    "plot_shock_decomposition": ("smoothing", "plot_shock_decomposition"),
    "identification": ("smoothing", "identification"),
    "forecast": ("forecast", "forecast"),
    "conditional_forecast": ("forecast", "conditional_forecast"),
    "plot_conditional_forecast": ("forecast", "plot_conditional_forecast"),
    "rplot": ("foresight", "rplot"),
    "write_latex_dynamic_model": ("latex", "write_latex"),
    "write_latex_static_model": ("latex", "write_latex"),
    "write_latex_original_model": ("latex", "write_latex"),
    "write_latex_steady_state_model": ("latex", "write_latex"),
    "write_latex_parameter_table": ("latex", "write_latex"),
    "write_latex_definitions": ("latex", "write_latex"),
    "write_latex_prior_table": ("latex", "write_latex"),
    "collect_latex_files": ("latex", "write_latex"),
}


def handler_of(command: Command) -> Handler:
    module, function = _HANDLERS[command.name]
    return getattr(import_module(f"mdlc.commands.{module}"), function)
