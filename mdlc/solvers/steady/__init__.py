"""The steady state, with calibration targets."""
