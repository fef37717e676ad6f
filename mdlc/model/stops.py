"""The commands at which the reading of a file stops, for each of mdlc's own."""

STOCHASTIC = ("stoch_simul",)
DETERMINISTIC = ("perfect_foresight_solver", "simul", "perfect_foresight_with_expectation_errors_solver")
ESTIMATING = ("estimation",)
WITH_DATA = ("estimation", "calib_smoother", "shock_decomposition")
SOLVING = STOCHASTIC + DETERMINISTIC + WITH_DATA + ("forecast", "conditional_forecast", "identification")
WHOLE_FILE = ()
