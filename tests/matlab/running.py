"""Running MATLAB code without a model."""

from pathlib import Path

import numpy as np

from mdlc import limits
from mdlc.matlab.disk import Disk
from mdlc.matlab.interpreter import Interpreter
from mdlc.matlab.neighbours import Neighbours
from mdlc.matlab.workspace import Workspace
from mdlc.syntax.matlab.statements import read_code
from mdlc.syntax.source import Source


def variables_after(code, folder):
    """The workspace that the code leaves. It finds its functions in the folder."""
    path = str(Path(folder, "code.m"))
    interpreter = Interpreter(Workspace(), Disk(Neighbours(Source(path, code, ())), quiet=True))
    with limits.deep_recursion(), np.errstate(all="ignore"):
        interpreter.run(read_code(path, code))
    return interpreter.base.variables
