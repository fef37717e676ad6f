"""The syntax of the MATLAB in a model file."""
