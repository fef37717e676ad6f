"""A `model` block on grids, solved globally by time iteration."""
