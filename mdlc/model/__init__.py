"""From a syntax tree to a checked model: symbols, equations and blocks."""
