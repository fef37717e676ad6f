"""Fixed points by Anderson acceleration."""

from collections.abc import Callable

import numpy as np

from mdlc.arrays import TINY, Array

_RIDGE = 1e-13  # on the matrix of cosines, which is singular once the residuals are collinear
_NEARLY_LINEAR = 0.05  # the error from which a nonlinear map's iterates are mixed
_SETBACK = 10  # a mixed point with so many times the best error is abandoned
_PLAIN_ROUNDS = 4  # after a setback


class Anderson:
    """Mixes the last few iterates so that their residuals cancel, as far as they can."""

    def __init__(self, size: int, memory: int) -> None:
        self._residuals, self._images = np.empty((2, memory, size))
        self._products = np.empty((memory, memory))
        self._count = 0

    def forget(self) -> None:
        self._count = 0

    def next(self, residual: Array, image: Array) -> Array:
        """The next point to try, given the map's value at this one, and its weighted distance from this one."""
        place = self._count % len(self._images)
        self._count += 1
        kept = min(self._count, len(self._images))
        self._residuals[place], self._images[place] = residual, image
        self._products[place, :kept] = self._products[:kept, place] = self._residuals[:kept] @ residual
        lengths = np.sqrt(np.diag(self._products)[:kept]) + TINY
        cosines = self._products[:kept, :kept] / lengths / lengths[:, None] + _RIDGE * np.eye(kept)
        shares = np.linalg.solve(cosines, lengths.min() / lengths) * (lengths.min() / lengths)
        return (shares / shares.sum()) @ self._images[:kept]


def fixed_point(
    advance: Callable[[Array], Array | None],
    start: Array,
    weigh: Callable[[Array], Array | float],
    tolerance: float,
    rounds: int,
    memory: int = 8,
    linear: bool = False,
    patience: float = np.inf,
) -> tuple[Array | None, float]:
    """Solve x = advance(x), for x of any shape. Gives the last image and its largest weighted distance from its point.

    `advance` gives None where it is undefined. `weigh` gives the weights of an image's elements.

    A nonlinear map is iterated plainly until it is nearly linear, and again whenever a mixed point makes things worse.
    The search ends after `patience` rounds without a new least error.
    """
    mixer, point = Anderson(start.size, memory), start
    fallback: Array | None = None  # the last plain image, while the point is a mixed one
    weights: Array | float = 1.0
    error = best = np.inf
    plain = 0
    least, last_gain = np.inf, 0
    for turn in range(rounds):
        if turn - last_gain > patience:
            break
        image = advance(point)
        error = np.inf
        if image is not None:
            if fallback is None:  # the residuals that are mixed must share their weights
                weights = weigh(image)
            residual = ((image - point) * weights).ravel()
            error = float(np.abs(residual).max())
        allowed = np.inf if linear else _SETBACK * best
        if fallback is not None and not error < allowed:
            point, fallback = fallback, None
            plain = _PLAIN_ROUNDS
            best = np.inf
            mixer.forget()
            continue
        if image is None or not np.isfinite(error):
            return None, np.inf
        if error <= tolerance:
            return image, error
        best = min(best, error)
        if error < least:
            least, last_gain = error, turn
        plain -= 1
        if not linear and (plain > 0 or error > _NEARLY_LINEAR):
            point, fallback = image, None
            best = np.inf
            mixer.forget()
        else:
            point = mixer.next(residual, image.ravel()).reshape(start.shape)
            fallback = image
    return (point if fallback is None else fallback), error
