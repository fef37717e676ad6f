"""Fixed points by Anderson acceleration."""

from collections.abc import Callable

import numpy as np

from mdlc.arrays import Array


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
        lengths = np.sqrt(np.diag(self._products)[:kept]) + 1e-300
        cosines = self._products[:kept, :kept] / lengths / lengths[:, None] + 1e-13 * np.eye(kept)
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
) -> tuple[Array | None, float]:
    """The last image and its weighted distance from its point. `advance` gives None where it is undefined.

    A nonlinear map is iterated plainly until it is nearly linear, and again whenever a mixed point makes things worse.
    """
    mixer, point = Anderson(start.size, memory), start
    fallback: Array | None = None
    weights: Array | float = 1.0
    error = best = np.inf
    plain = 0
    for _ in range(rounds):
        image, error = advance(point), np.inf
        if image is not None:
            weights = weigh(image) if fallback is None else weights
            residual = ((image - point) * weights).ravel()
            error = float(np.abs(residual).max())
        if fallback is not None and not error < (np.inf if linear else 10 * best):
            point, fallback, plain, best = fallback, None, 4, np.inf
            mixer.forget()
            continue
        if image is None or not np.isfinite(error):
            return None, np.inf
        if error <= tolerance:
            return image, error
        best, plain = min(best, error), plain - 1
        if not linear and (plain > 0 or error > 0.05):
            point, fallback, best = image, None, np.inf
            mixer.forget()
        else:
            point, fallback = mixer.next(residual, image.ravel()).reshape(start.shape), image
    return (point if fallback is None else fallback), error
