"""The whole model in sequence space: responses, determinacy, paths and portfolios."""
