"""Numba's compiler, less the work that our kernels do not need, and what compiling means to a call.

Numba optimises every function on its own and turns it into machine code, and then does both again
in each caller. Only kernels are ever entered from Python, so here a helper gets just the quick
passes over its own function until a kernel takes it in. Those make some kernels a fifth faster.
"""

import gc
import multiprocessing
import sys
import threading
import time
from typing import Any

import numpy.ma  # noqa: F401  Numba imports it at a first call, which a fork does not wait for.
from numba.core import codegen, compiler, config, event, registry, types
from numba.core.compiler_lock import global_compiler_lock

from . import cache
from .calls import current_call, interruptible
from .loading import held_over_forks

_DEFAULT_FLAGS = compiler.Flags().values()
_SILENT_SECONDS = 2.0
_NOTICE = "nx-bpw is compiling the kernels for this call."
_KEPT = " It keeps them on disk for the next time; nx_bpw.precompile() compiles them all."
_turn = threading.RLock()  # to compile. Whoever holds Numba's lock without it compiles other code
held_over_forks.extend([_turn, global_compiler_lock])


class _Flags(compiler.Flags):
    """The same flags, read in one step. Numba hashes and compares them for each call it types."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


class KernelCompiler(compiler.Compiler):
    """Numba's own pipeline, with flags that are quicker to read."""

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = _Flags(self.state.flags)
        return super().compile_extra(function)


class _HelperCode(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperCompiler(KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _HelperCode(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers find a function by its entry point. Any distinct built-in can stand for one.
        handle = object().__dir__
        context.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


def _plain(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


class Dispatcher(registry.CPUDispatcher):
    """Compiles a function once, whether kernels pass it constants, int32 or int64."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_plain, args)), kws)

    def _compile(self, signature: Any) -> Any:
        """Kernels cannot run as Python, so ``NUMBA_DISABLE_JIT`` holds for other code only."""
        disabled = config.DISABLE_JIT
        config.DISABLE_JIT = 0
        try:
            return super().compile(signature)
        finally:
            config.DISABLE_JIT = disabled

    @interruptible
    def _compile_in_turn(self, signature: Any) -> Any:
        """The call's clock stops for our own compiling. It runs while we wait for the user's."""
        clock = current_call().clock
        with clock.paused():
            _turn.acquire()
        try:
            with global_compiler_lock, clock.paused():
                entry = self._compile(signature)
        finally:
            _turn.release()
        cache.warn_of_failure()
        return entry

    def compile(self, signature: Any) -> Any:
        if global_compiler_lock.is_locked():  # by this thread, for a caller of this function
            return self._compile(signature)
        return self._compile_in_turn(signature)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and this process is not a worker."""
    try:
        shown = type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False
    return shown and multiprocessing.parent_process() is None


class _Compiling(event.Listener):
    """Says once that compiling is why a call is slow.

    It also holds the garbage collector, which would go through the compiler's objects many times.
    """

    def __init__(self) -> None:
        self.told = False
        self._seconds = self._since = 0.0
        self._depth = 0
        self._collecting = False

    def on_start(self, happening: Any) -> None:
        if self._depth:
            self._depth += 1
            self._count()
        elif isinstance(happening.data["dispatcher"], Dispatcher):
            self._depth = 1
            self._since = time.monotonic()
            self._collecting = gc.isenabled()
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if self._depth:
            self._depth -= 1
            if self._collecting and not self._depth:
                gc.enable()
            self._count()

    def _count(self) -> None:
        earlier = self._since
        self._since = time.monotonic()
        self._seconds += self._since - earlier
        if self._seconds > _SILENT_SECONDS and not self.told:
            self.told = True
            if _is_watched():
                print(_NOTICE + _KEPT * cache.can_keep(), file=sys.stderr, flush=True)


compiling = _Compiling()
event.register("numba:compile", compiling)
