"""Expressions: walking, evaluating and showing them, and their terms."""
