"""The households' derivatives at a stationary solution, and what those say of it."""
