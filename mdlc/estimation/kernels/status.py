"""Why a draw is rejected."""

FINE, OUTSIDE, NO_STEADY_STATE, NO_SOLUTION, NO_COVARIANCE, UNIT_ROOT, SINGULAR = range(7)

REASONS = {
    OUTSIDE: "an estimate is outside its bounds",
    NO_STEADY_STATE: "the model has no steady state",
    NO_SOLUTION: "the model has no unique stable solution",
    NO_COVARIANCE: "the correlations form no covariance matrix",
    UNIT_ROOT: "the model has a unit root that the filter's start does not allow for",
    SINGULAR: "the model predicts some combination of the observed variables without error",
}
