"""Numerical methods on arrays. They know nothing of models."""

from mdlc.numerics.threads import fit_blas_to_stack

fit_blas_to_stack()
