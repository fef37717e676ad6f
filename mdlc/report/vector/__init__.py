"""Figures drawn without matplotlib, whose import alone takes longer than most runs."""
