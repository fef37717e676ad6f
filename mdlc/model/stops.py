"""The commands at which the reading of a file stops, for each of mdlc's own."""

STOCHASTIC = ("stoch_simul", "ramsey_policy", "discretionary_policy")
DETERMINISTIC = ("perfect_foresight_solver", "simul", "perfect_foresight_with_expectation_errors_solver")
ESTIMATING = ("estimation",)
_OTHERS = ("forecast", "conditional_forecast", "identification", "osr", "occbin_solver", "extended_path")
WITH_DATA = ("estimation", "calib_smoother", "shock_decomposition")
SOLVING = STOCHASTIC + DETERMINISTIC + WITH_DATA + _OTHERS
WHOLE_FILE = ()
