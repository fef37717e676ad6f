"""What the shocks have done: the historical decomposition."""

from collections.abc import Mapping, Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, listing
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position

INITIAL, OTHERS = "initial state", "other shocks"


def decomposition(responses: Array, shocks: Array, variables: Array) -> Array:
    """By variable, column and period. The columns are the shocks, the initial state, and the total."""
    periods = len(shocks)
    size = 1 << (2 * periods).bit_length()
    spectra = np.fft.rfft(responses, size, axis=0) * np.fft.rfft(shocks, size, axis=0)[:, None]
    parts = np.fft.irfft(spectra, size, axis=0)[:periods]
    columns = [parts, (variables - parts.sum(axis=2))[:, :, None], variables[:, :, None]]
    return np.concatenate(columns, axis=2).transpose(1, 2, 0)


def shock_groups(values: ModelValues, name: str | None, at: Position) -> Mapping[str, Sequence[str]]:
    """Those of the `shock_groups` of that name, and one for the shocks that it leaves out; or each shock alone."""
    shocks, blocks = values.structure.shocks, values.for_data.groups
    if name is None:
        return {shock: [shock] for shock in shocks}
    if name not in blocks:
        hint = f"The file has {listing(list(blocks))}." if blocks else "Its block must stand above this."
        raise ModelFileError(f"there are no shock_groups named '{name}'", at, hint)
    groups: dict[str, list[str]] = {}
    left = list(shocks)
    for line in blocks[name]:
        for member in line.names:
            if member.name not in left:
                fault = "in two groups" if member.name in shocks else "not a shock"
                raise ModelFileError(f"'{member.name}' is {fault}", member.at)
            left.remove(member.name)
            groups.setdefault(str(line.values[0][0]), []).append(member.name)
    return groups | ({OTHERS: left} if left else {})
