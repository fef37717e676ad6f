"""The long run of a model that is solved on grids, whichever method solved it."""
