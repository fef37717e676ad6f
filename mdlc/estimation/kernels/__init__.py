"""The path from parameters to the log posterior, and back for its gradient. It runs under numba with no Python inside.

A name that ends in `_bar` is an adjoint: the derivative of the log posterior in the matrix that the rest names.
"""
