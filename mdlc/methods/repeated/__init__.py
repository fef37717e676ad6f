"""Solving one model at many values of a few parameters, without following its file each time."""
