"""A first guess of a path, solved one period after another."""

from mdlc.arrays import Array
from mdlc.numerics.newton import Slopes, System, newton
from mdlc.solvers.paths.stacked import StackedSystem
from mdlc.solvers.steady.system import slopes_at

_ITERATIONS = 20


def marched(system: StackedSystem) -> Array | None:
    """Each period is solved given the past, with the future at its guess and without bounds. None if one fails.

    That is the answer if nothing looks ahead, as in an epidemic. There a small seed grows by many orders of
    magnitude, and Newton's method on all periods at once overshoots.
    """
    levels = system.boundary.levels.copy()
    count, window = system.count, system.boundary.window
    for period, date in enumerate(range(window.start, window.stop)):
        equations = _one_period(system, system.slots(levels, period))
        attempt = newton(equations, levels[:count, date - 1], _ITERATIONS)
        if not attempt.converged:
            return None
        levels[:count, date] = attempt.point
    return levels


def _one_period(system: StackedSystem, slots: Array) -> System:
    compiled, layout, count = system.compiled, system.compiled.layout, system.count
    today = (layout.shift == 0) & ~layout.steady & (layout.level < count)

    def filled(point: Array) -> Array:
        slots[today] = point[layout.level[today]]
        return slots

    def linearize(point: Array) -> Slopes:
        jacobian, sizes, heights = slopes_at(compiled, filled(point), system.parameters, today)
        return Slopes(jacobian[:count, :count], sizes[:count], heights[:count])

    return System(lambda point: compiled.residuals(filled(point), system.parameters)[:count], linearize)
