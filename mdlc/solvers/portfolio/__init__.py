"""Optimal portfolios of representative investors."""
