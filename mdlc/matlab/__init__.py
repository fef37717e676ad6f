"""Evaluating the MATLAB that feeds a model. Nothing is ever run as Python."""
