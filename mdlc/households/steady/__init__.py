"""The steady state of households, aggregates and targets together."""
