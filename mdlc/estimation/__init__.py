"""Fitting a model to data: the likelihood and its gradient, the mode, samplers, the smoother and forecasts."""
