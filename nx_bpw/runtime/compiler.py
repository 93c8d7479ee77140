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
_SILENT_SECONDS = 2.0  # of compiling in a process, after which the user is told
_NOTICE = "nx-bpw is compiling the kernels for this call."
_KEPT = " It keeps them on disk for the next time; nx_bpw.precompile() compiles them all."
# Our threads take this lock before Numba's. So whoever holds Numba's alone compiles other code.
_turn = threading.RLock()
held_over_forks.extend([_turn, global_compiler_lock])


class _Flags(compiler.Flags):
    """Numba's flags, read in one step. Numba hashes and compares them for each call it types."""

    def values(self) -> dict[str, Any]:
        """Return the value of every flag, by its name."""
        return _DEFAULT_FLAGS | self._values


class KernelCompiler(compiler.Compiler):
    """Numba's own pipeline, with flags that are quicker to read."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a kernel as Numba would."""
        self.state.flags = _Flags(self.state.flags)
        return super().compile_extra(function)


class _HelperCode(codegen.JITCodeLibrary):
    """The LLVM code of a helper, which is left for the kernels that link it in to finish."""

    def _optimize_final_module(self) -> None:
        """Skip the slow passes over the whole module."""
        pass

    def _finalize_final_module(self) -> None:
        """Mark the code as complete, without turning it into machine code."""
        self._finalized = True


class HelperCompiler(KernelCompiler):
    """The pipeline for helpers, which stops short of machine code."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a helper to LLVM code, and register it so that kernels can call it."""
        context = self.state.targetctx
        self.state.library = _HelperCode(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers find a function by its entry point. Any distinct built-in can stand for one.
        handle = object().__dir__
        context.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


def _general_type(kind: Any) -> Any:
    """Return the Numba type to compile an argument for: no literal, and int64 for a signed int."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


class Dispatcher(registry.CPUDispatcher):
    """A function that is compiled once, whether kernels pass it constants, int32 or int64."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call from compiled code, as if its arguments had their general types."""
        return super().get_call_template(tuple(map(_general_type, args)), kws)

    def _compile(self, signature: Any) -> Any:
        """Compile for a signature, even under ``NUMBA_DISABLE_JIT``.

        Kernels cannot run as Python, so that setting holds for other code only.
        """
        disabled = config.DISABLE_JIT
        config.DISABLE_JIT = 0
        try:
            return super().compile(signature)
        finally:
            config.DISABLE_JIT = disabled

    @interruptible
    def _compile_in_turn(self, signature: Any) -> Any:
        """Compile for a signature, once no other thread is compiling.

        The call's clock stops while our own kernels are compiled, by this thread or another. It
        runs while we wait for the user's own Numba code.
        """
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
        """Compile for a signature, or load it from the cache, and return the entry point."""
        if global_compiler_lock.is_locked():  # by this thread, for a caller of this function
            return self._compile(signature)
        return self._compile_in_turn(signature)


def _is_watched() -> bool:
    """Return whether standard error is a terminal or a notebook, and this is not a worker."""
    try:
        is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        is_shown = is_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no standard error, or it is closed.
        return False
    return is_shown and multiprocessing.parent_process() is None


class _CompilationListener(event.Listener):
    """A listener to Numba that tells the user, once, that compiling is why a call is slow.

    It also holds the garbage collector, which would go through the compiler's objects many times.
    """

    def __init__(self) -> None:
        self.told = False  # whether the time for the notice has passed
        self._seconds = 0.0  # spent on compiling our kernels, up to `_since`
        self._since = 0.0
        self._depth = 0  # how many compilations are under way, each inside the last
        self._was_collecting = False  # whether the garbage collector was on before them

    def on_start(self, happening: Any) -> None:
        """Note that a compilation starts. Ignore it unless it is ours, or inside one of ours."""
        if self._depth:
            self._depth += 1
            self._count()
        elif isinstance(happening.data["dispatcher"], Dispatcher):
            self._depth = 1
            self._since = time.monotonic()
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, happening: Any) -> None:
        """Note that a compilation ends, and restore the garbage collector after the outermost."""
        if self._depth:
            self._depth -= 1
            if self._was_collecting and not self._depth:
                gc.enable()
            self._count()

    def _count(self) -> None:
        """Add the time since the last event to the total, and print the notice when it is due."""
        earlier = self._since
        self._since = time.monotonic()
        self._seconds += self._since - earlier
        if self._seconds > _SILENT_SECONDS and not self.told:
            self.told = True
            if _is_watched():
                notice = _NOTICE + _KEPT if cache.can_keep() else _NOTICE
                print(notice, file=sys.stderr, flush=True)


compiling = _CompilationListener()
event.register("numba:compile", compiling)
