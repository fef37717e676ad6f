"""What Dynare's commands that mdlc lacks would have changed. Those not listed here only add output."""

from mdlc.matlab.undefined import Undefined
from mdlc.syntax.tree import Unsupported

REWRITING = frozenset("ramsey_model ramsey_policy discretionary_policy pac_model var_expectation_model".split())
REWRITING_HINT = "It changes the model's equations. Write out the equations that it would give, and remove it."

_CHANGE_VALUES = "estimation osr method_of_moments"
_CHANGE_PATHS = "smoother2histval shocks(surprise) shock_paths perfect_foresight_controlled_paths occbin_constraints"
EFFECTS = dict.fromkeys([*REWRITING, *_CHANGE_VALUES.split()], "all") | dict.fromkeys(_CHANGE_PATHS.split(), "path")


def obstacle(command: Unsupported) -> Undefined:
    hint = "Remove it and put its results in the file, or put 'stoch_simul;' above it."
    message = f"mdlc does not support '{command.name}', which would change the results"
    return Undefined(message, command.at, REWRITING_HINT if command.name in REWRITING else hint)
