"""Solvers for aggregate equations: steady states, perturbation, paths and portfolios."""
