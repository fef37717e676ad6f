"""The options of the commands that work with data."""

from mdlc.errors import ModelFileError
from mdlc.syntax import tree

_DATA = (
    "datafile xls_sheet xls_range first_obs nobs prefilter presample loglinear logdata diffuse_filter lik_init "
    "qz_criterium parameter_set"
)
_FILTER_OUTPUT = "filtered_vars filter_step_ahead"
# These choose an algorithm, a tolerance or a way of showing, and change no result of mdlc's.
_OF_FILTERS = (
    "kalman_algo fast_kalman_filter kalman_tol diffuse_kalman_tol lik_algo lyapunov_fixed_point_tol smoother_redux "
    "lyapunov_doubling_tol lyapunov_complex_threshold schur_vec_tol rescale_prediction_error_covariance "
    "use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected "
    "no_init_estimation_check_first_obs nograph graph"
)
_OF_SEARCHES = (
    "optim silent_optimizer huge_number analytic_derivation use_penalized_objective_for_hessian nodiagnostic "
    "additional_optimizer_steps taper_steps geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs dirname "
    "no_posterior_kernel_density posterior_nograph posterior_graph mode_check_symmetric_plots mh_tune_guess "
    "selected_variables_only consider_all_endogenous consider_all_endogenous_and_auxiliary load_results_after_load_mh"
)
_OF_FIGURES = "use_shock_groups colormap nograph graph fig_name max_nrows screen_shocks interactive detail_plot"
_ESTIMATION = (
    "order mode_compute mode_file mode_check mode_check_neighbourhood_size mode_check_number_of_points cova_compute "
    "prior_trunc plot_priors endogenous_prior mh_replic mh_nblocks mh_drop mh_jscale mh_init_scale mh_tune_jscale "
    "mh_init_scale_factor mh_conf_sig mcmc_jumping_covariance load_mh_file mh_recover posterior_sampling_method "
    "sub_draws posterior_max_subsample_draws smoother forecast conf_sig bayesian_irf irf irf_shocks moments_varendo "
    "ar contemporaneous_correlation conditional_variance_decomposition consider_only_observed nodecomposition nocorr"
)
_IDENTIFICATION = (
    "ar advanced parameter_set prior_mc prior_range lik_init diffuse_filter useautocorr max_dim_cova_group periods "
    "tol_rank tol_deriv tol_sv checks_via_subsets max_dim_subsets_groups normalize_jacobians grid_nbr order nograph "
    "analytic_derivation_mode no_identification_strength no_identification_reducedform no_identification_moments "
    "no_identification_minimal no_identification_spectrum"
)

OWN = {
    name: options.split()
    for name, options in {
        "estimation": f"{_DATA} {_FILTER_OUTPUT} {_OF_FILTERS} {_OF_SEARCHES} {_ESTIMATION}",
        "calib_smoother": f"{_DATA} {_FILTER_OUTPUT} {_OF_FILTERS}",
        "shock_decomposition": f"{_DATA} {_OF_FILTERS} {_OF_FIGURES}",
        "plot_shock_decomposition": f"{_OF_FIGURES} steadystate",
        "forecast": "periods conf_sig nograph graph",
        "conditional_forecast": "parameter_set controlled_varexo periods conf_sig",
        "plot_conditional_forecast": "periods",
        "identification": _IDENTIFICATION,
    }.items()
}
KEEP_THEIR_OPTIONS = frozenset(OWN) - {"estimation", "calib_smoother", "shock_decomposition"}

_LACKING = {
    "a DSGE-VAR": "dsge_var dsge_varlag",
    "a particle filter": (
        "number_of_particles resampling resampling_threshold resampling_method filter_algorithm proposal_approximation "
        "distribution_approximation cpf_weights nonlinear_filter_initialization particle_filter_options"
    ),
}


def refuse_what_is_lacking(command: tree.Command) -> None:
    """Any other option that mdlc lacks is refused as unknown."""
    for what, names in _LACKING.items():
        for option in (command.options[name] for name in names.split() if name in command.options):
            raise ModelFileError(f"mdlc does not estimate with {what}, which '{option.name}' asks for", option.at)
