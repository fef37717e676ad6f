"""The commands at which the reading of a file stops, for each of mdlc's own."""

STOCHASTIC = ("stoch_simul",)
DETERMINISTIC = ("perfect_foresight_solver", "simul", "perfect_foresight_with_expectation_errors_solver")
SOLVING = STOCHASTIC + DETERMINISTIC
WHOLE_FILE = ()
