"""Dynare's commands, as `mdlc run` carries them out."""
