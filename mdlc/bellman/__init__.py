"""Dynamic programmes solved globally on their grids, and their long run."""
