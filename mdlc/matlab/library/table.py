"""Finding and applying one of MATLAB's functions."""

from collections.abc import Sequence
from typing import Any

from mdlc.matlab.library import (
    algebra,
    arrays,
    containers,
    control,
    dynare,
    elementwise,
    io,
    reductions,
    solvers,
    strings,
)
from mdlc.matlab.library.call import Call, Functions
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import Value, defined, simplest

# These depend on their arguments alone.
_PURE: Functions = {
    **elementwise.PURE, **arrays.PURE, **reductions.PURE, **algebra.PURE, **strings.PURE, **containers.PURE,
    **solvers.PURE, **dynare.PURE,
}  # fmt: skip
# These take a `Call` first.
_CALLED: Functions = {
    **arrays.CALLED, **algebra.CALLED, **strings.CALLED, **containers.CALLED, **solvers.CALLED, **dynare.CALLED,
}  # fmt: skip
# So do these, and they see to undefined arguments themselves.
_LENIENT: Functions = control.LENIENT | io.LENIENT

_DRAWING = frozenset(
    "figure plot plot3 subplot title xlabel ylabel zlabel legend axis xlim ylim zlim hold grid box set get gca gcf clf "
    "cla close print saveas savefig exportgraphics surf mesh contour contourf bar barh area hist histogram scatter "
    "line fill patch text annotation colorbar colormap drawnow shg orient sgtitle suptitle subtitle semilogx semilogy "
    "loglog stairs stem yline xline xticks yticks xticklabels yticklabels yyaxis plotyy nexttile tiledlayout view zoom "
    "shading imagesc errorbar linkaxes axes findobj findall hgsave datetick dyn_figure dyn_saveas waitbar spy "
    "generate_trace_plots trace_plot mh_autocorrelation_function".split()
)
_IDLE = frozenset(
    "clc format more diary pause beep echo who whos pkg rehash dbstop profile mkdir rmpath fflush home "
    "page_screen_output graphics_toolkit setenv debug dyn_latex_table".split()
)
_FORBIDDEN = frozenset(
    "system unix dos shell_cmd popen popen2 exec perl python delete unlink rmdir movefile copyfile rename urlread "
    "urlwrite webread websave webwrite ftp sendmail getenv keyboard input exit quit mex javaObject cd chdir".split()
)
_OTHERS = frozenset("clock date now version ver computer tempdir tempname dir ls lasterr dynare".split())


def has(name: str) -> bool:
    return any(name in names for names in (_PURE, _CALLED, _LENIENT, _DRAWING, _IDLE, _FORBIDDEN, _OTHERS))


def apply(name: str, call: Call, args: Sequence[Value]) -> list[Value]:
    if name in _PURE:
        return as_outputs(_PURE[name](*map(defined, args)))[: max(call.outputs, 1)]
    if name in _CALLED:
        return as_outputs(_CALLED[name](call, *map(defined, args)))[: max(call.outputs, 1)]
    if name in _LENIENT:
        return as_outputs(_LENIENT[name](call, *args))[: max(call.outputs, 1)]
    if name in _FORBIDDEN:
        raise Unavailable(f"mdlc never runs '{name}', which reaches outside the model")
    if name in _OTHERS:
        raise Unavailable(f"'{name}' is outside the MATLAB that mdlc runs")
    if name in _DRAWING:
        call.disk.tell_once("mdlc passes over the file's own drawing", call.interpreter.place)
    return [call.interpreter.cause(f"mdlc passes over '{name}'")] * call.outputs


def as_outputs(result: Any) -> list[Value]:
    if result is None:
        return []
    return [simplest(item) for item in result] if isinstance(result, tuple) else [simplest(result)]
