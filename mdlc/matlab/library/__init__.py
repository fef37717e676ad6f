"""MATLAB's functions. `table.py` finds one by its name."""
