"""The options of Dynare's commands: which mdlc honours, which change nothing, and which it lacks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.matlab.undefined import Undefined
from mdlc.model import data_options
from mdlc.model.symbols import require_options, word_of
from mdlc.syntax import tree
from mdlc.syntax.source import Position

# These choose an algorithm, a tolerance or a way of showing; mdlc verifies its own solutions whatever they say.
_METHODS = (
    "solve_algo maxit tolf tolx markowitz homotopy_mode homotopy_steps homotopy_force_continue qz_zero_threshold "
    "stack_solve_algo no_homotopy robust_lin_solve minimal_solving_periods k_order_solver aim_solver sylvester "
    "sylvester_fixed_point_tol dr dr_cycle_reduction_tol dr_cycle_reduction_maxiter dr_logarithmic_reduction_tol "
    "dr_logarithmic_reduction_maxiter lyapunov replic simul_replic filtered_theoretical_moments_grid hp_ngrid "
    "irf_plot_threshold dr_display_tol nodisplay graph_format tex nomodelsummary "
    "print noprint non_zero dr_algo simul_algo simul_seed gcompare nographs "
    "check_jacobian_singularity "
    "homotopy_initial_step_size homotopy_min_step_size homotopy_step_size_increase_success_count "
    "steady_solve_algo steady_tolf steady_tolx steady_maxit steady_markowitz fsolve_options "
    "terminal_steady_state_as_guess_value".split()
)
_SOLVER = (
    "periods lmmcp linear_approximation endogenous_terminal_period datafile endval_steady first_simulation_period "
    "last_simulation_period constant_simulation_length".split()
)
_SERIES = ("datafile", "filename", "first_obs", "last_obs", "nobs", "first_simulation_period")
_STOCHASTIC = (
    "order irf irf_shocks periods drop ar hp_filter loglinear pruning conditional_variance_decomposition "
    "qz_criterium nograph graph nocorr nodecomposition nofunctions nomoments relative_irf one_sided_hp_filter "
    "bandpass_filter spectral_density partial_information linear contemporaneous_correlation".split()
)
_PLANNER = ["instruments", "planner_discount", "planner_discount_latex_name"]
_OCCBIN = [
    f"simul_{name}"
    for name in ("periods", "maxit", "check_ahead_periods", "curb_retrench", "periodic_solution", "debug")
]
_FOR_ITSELF = {*data_options.KEEP_THEIR_OPTIONS, "extended_path", "evaluate_planner_objective", "occbin_graph"}
_OWN = {
    "steady": ("nocheck",),
    "check": ("qz_criterium",),
    "periods": ("periods",),
    "resid": ("0", "1"),  # Dynare 4 took a switch that changed nothing
    "smoother2histval": ("period", "infile", "invars", "outfile", "outvars"),
    "model_diagnostics": (),
    "model_info": ("static", "incidence", "block_static", "block_dynamic", "'static'", "'incidence'"),
    "stoch_simul": _STOCHASTIC,
    "ramsey_model": _PLANNER,
    "ramsey_policy": _STOCHASTIC + _PLANNER,
    "discretionary_policy": [*_STOCHASTIC, *_PLANNER, "discretionary_tol", "solve_maxit"],
    "evaluate_planner_objective": ("periods", "drop"),  # of a simulation that mdlc does not need
    "osr": [*_STOCHASTIC, "opt_algo", "optim", "silent_optimizer", "huge_number", "analytic_derivation"],
    "osr_params": (),
    **dict.fromkeys(("occbin_setup", "occbin_solver"), _OCCBIN),
    "occbin_graph": ("noconstant",),
    "extended_path": ("periods", "solver_periods", "order", "hybrid", "lmmcp"),
    **dict.fromkeys(("perfect_foresight_setup", "perfect_foresight_solver", "simul"), _SOLVER),
    **{f"perfect_foresight_with_expectation_errors_{step}": _SOLVER for step in ("setup", "solver")},
    **dict.fromkeys(("initval_file", "histval_file"), _SERIES),
    **data_options.OWN,
}
_OPPOSITES = {"print": "noprint", "graph": "nograph"}


def read_options(command: tree.Command) -> dict[str, Any]:
    """A command's options as plain values."""
    if command.name not in _OWN:
        return {}
    written = {name: option for name, option in command.options.items() if " " not in name}  # the rest are marks
    data_options.refuse_what_is_lacking(command)
    require_options(written, [*_OWN[command.name], *_METHODS], f"'{command.name}'")
    with limits.deep_recursion():
        values = {name: _plain(option.value) for name, option in written.items() if name not in _PLANNER}
    values |= {switch: False for opposite, switch in _OPPOSITES.items() if opposite in values}
    if command.name == "steady" and "solve_algo" in values:
        values["steady_solve_algo"] = values["solve_algo"]
    return values


def lasting_options(command: tree.Command) -> dict[str, Any]:
    """Those that stay in force for later commands, as in Dynare."""
    options = read_options(command)
    if command.name in _FOR_ITSELF:
        return {"lmmcp": True} if "lmmcp" in options else {}
    return {"order": 1.0, **options} if command.name in ("discretionary_policy", "osr") else options


def file_name(command: tree.Command) -> str:
    """The file that a command names, with quotes or without."""
    named = [option for name, option in command.options.items() if name in ("datafile", "filename")]
    for option in named or command.options.values():
        return word_of(option) or option.at.source.text[option.at.offset :][: len(option.name)]
    raise ModelFileError(f"{command.name} needs the name of a file", command.at)


class Date(NamedTuple):
    number: int  # of periods since the year 0
    frequency: int


def date_of(value: tree.Expr) -> Date | None:
    is_date = isinstance(value, tree.Apply) and value.op == "date"
    return Date(*(int(part.value) for part in value.args)) if is_date else None  # type: ignore[union-attr]


def respects_bounds(options: Mapping[str, Any]) -> bool:
    """Whether Dynare would solve a path with one of its two solvers for complementarity."""
    return switch(options, "lmmcp") or (options.get("stack_solve_algo") == 7 and options.get("solve_algo") in (10, 11))


def _plain(value: tree.Expr | None) -> Any:
    if value is None:
        return True
    if date := date_of(value):
        return date
    if not isinstance(value, tree.Apply):
        return value[0]
    items: list[Any] = []
    for arg in value.args:
        part = _plain(arg)
        items += part if isinstance(part, list) else [part]
        if len(items) > limits.PERIODS:
            raise limits.past_limit("the length of this list", limits.PERIODS, value.at)
    if value.op == ":" and all(isinstance(end, float) and 0 <= end <= limits.PERIODS for end in items):
        return [float(i) for i in range(int(items[0]), int(items[1]) + 1)]
    return items


def number_option(options: Any, name: str, default: float, at: Position, whole: bool = True, most: float = 1e12) -> Any:
    value = options.get(name, default)
    if isinstance(value, Undefined):
        raise value.error(f"The option '{name}' needs this value.")
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or (whole and value % 1):
        raise ModelFileError(f"the option '{name}' takes a {'whole ' * whole}number, 0 or more", at)
    if value > most:
        raise ModelFileError(f"the option '{name}' is past the limit of {most:,.0f}", at)
    return int(value) if whole else value


def switch(options: Any, name: str) -> bool:
    value = options.get(name, False)
    if isinstance(value, Undefined):
        raise value.error(f"The option '{name}' needs this value.")
    return value is True or isinstance(value, list | str) or (isinstance(value, float) and value != 0)
