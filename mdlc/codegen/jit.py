"""Compiling functions with numba, and keeping the machine code in mdlc's own cache.

numba's cache needs a writable source directory and trusts what it reads. This one is checksummed and atomic.
"""

import math
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from mdlc import cache

_SCALAR = {"erf": math.erf, "erfc": math.erfc}


class _MachineCode(caching.NullCache):
    def __init__(self, name: str, allocates: bool) -> None:
        self._name = name
        self._allocates = allocates

    def _key(self, signature: Any, codegen: Any) -> str:
        return f"{self._name} {signature} {numba.__version__} {codegen.magic_tuple()}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = cache.read("machine", self._key(signature, context.codegen()))
        with suppress(Exception):  # whatever is wrong with an entry, compiling again mends it
            if stored is not None:
                if self._allocates:
                    context.refresh()
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                cache.write("machine", self._key(signature, result.codegen), serialize.dumps(result._reduce()))


def compiled_module(name: str, build: Callable[[], ModuleType], compiled: Callable[[ModuleType], Any]) -> ModuleType:
    """The module with each function compiled at its first call. numba finds it again by name, in `sys.modules`.

    A function imported from another module comes from its `compiled` twin. Unless a module sets ALLOCATES, its
    functions run without reference counts, which would cost more than the arithmetic of a small function.
    """
    if name in sys.modules:
        return sys.modules[name]
    module = build()
    allocates = getattr(module, "ALLOCATES", False)
    for key, value in list(vars(module).items()):
        if key in _SCALAR:
            setattr(module, key, _SCALAR[key])
        elif isinstance(value, FunctionType) and value.__module__ == name:
            inner = key.startswith("_")  # only other kernels call it, so it needs no wrapper for Python
            options = {"_nrt": allocates, "no_cpython_wrapper": inner, "no_cfunc_wrapper": True, "forceinline": inner}
            dispatcher = numba.njit(value, error_model="numpy", nogil=True, **options)
            dispatcher._cache = caching.NullCache() if inner else _MachineCode(f"{name}.{key}", allocates)
            setattr(module, key, dispatcher)
        elif isinstance(value, FunctionType) and value.__module__.startswith("mdlc."):
            setattr(module, key, getattr(compiled(sys.modules[value.__module__]), value.__name__))
    return sys.modules.setdefault(name, module)
