"""How Ctrl-C stops a call: it runs on another thread, and the main one only waits.

Python raises `KeyboardInterrupt` on the main thread alone, at almost any line. Our code cannot take
that. Numba crashes if it comes while a kernel returns an array, LLVM's callbacks lose it, and an
import stays half done. So an `interruptible` function is handed over whole. At an interrupt the
call is abandoned, and unwinds by itself when it next looks at its limits.

The main thread waits on a `SimpleQueue`, which is a bare lock in C. An `Event` would not do, since
an interrupt can leave that one's own lock held.

The user's own code may be tied to its thread, as a database connection is. It is sent back there,
through `in_caller`. ``import networkx`` loads this module, so it imports nothing heavy.
"""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, TypeVar, cast

from .clock import Clock
from .threads import try_to_start

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
_WAKING_SECONDS = 0.05  # A signal does not end a wait on Windows, nor if another thread gets it.
_UNWINDING_SECONDS = 0.1  # that an abandoned call is given, before it is left to itself


class Abandoned(BaseException):
    """Unwinds a call that nobody waits for any more. Handlers of errors let it pass."""


class Call:
    """What the threads of one call share."""

    is_abandoned = False
    has_limits = True  # those of ``nx.config``

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def check(self) -> None:
        """Raise if the call is abandoned."""
        if self.is_abandoned:
            raise Abandoned

    def run(self, function: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> _Result:
        """Run a function on this thread, as a part of the call."""
        token = _current.set(self)
        try:
            return function(*args, **kwargs)
        finally:
            _current.reset(token)

    def in_caller(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        """Run the user's code. A call that was not handed over is on the right thread already."""
        return function(*args)


class _HandedOver(Call):
    """A call that the main thread waits for."""

    _thread: int | None = None  # that it was handed to
    _result: Any
    _error: BaseException | None = None
    _is_over = False

    def __init__(self, clock: Clock, function: Callable[..., Any], args: Any, kwargs: Any) -> None:
        super().__init__(clock)
        self._function = function
        self._args = args
        self._kwargs = kwargs
        self._requests: SimpleQueue[Callable[[], None] | None] = SimpleQueue()  # None at the end

    def answer(self) -> Any:
        """On the main thread: hand the call over, and return its result or raise its error."""
        try:
            if not try_to_start(self._work):
                return self.run(self._function, *self._args, **self._kwargs)
            self._serve()
        except BaseException:
            self.is_abandoned = True
            self._error = None  # whose traceback would keep the call's work alive
            self._let_unwind()
            raise
        # Either may lead back to this call through a watch, so keeping it would make a cycle.
        if self._error is not None:
            raise vars(self).pop("_error")
        return vars(self).pop("_result")

    def _serve(self) -> None:
        """Do what the call asks, until it is over.

        Keep this a function. In Python 3.11, an interrupt at a loop's jump can miss a ``try`` that
        lies around the loop.
        """
        while True:
            try:
                request = self._requests.get(True, _WAKING_SECONDS)
            except Empty:
                continue
            if request is None:
                return
            request()

    def _let_unwind(self) -> None:
        with suppress(Empty):
            while not self._is_over:
                self._requests.get(True, _UNWINDING_SECONDS)

    def _work(self) -> bool:
        self._thread = threading.get_ident()
        _current.set(self)
        try:
            self._result = self._function(*self._args, **self._kwargs)
        except BaseException as error:
            self._error = None if self.is_abandoned else error
        self._is_over = True
        self._requests.put(None)
        return True

    def in_caller(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        """Ask the main thread. The threads of parallel work run the function themselves."""
        if threading.get_ident() != self._thread:
            return function(*args)
        results: SimpleQueue[Any] = SimpleQueue()
        errors: list[Exception] = []

        def request() -> None:
            try:
                results.put(function(*args))
            except Exception as error:  # An interrupt is left to abandon the call.
                errors.append(error)
                results.put(None)

        self.check()
        self._requests.put(request)
        while True:
            try:
                result = results.get(True, _WAKING_SECONDS)
                break
            except Empty:
                self.check()
        if errors:
            raise errors.pop()
        return result


_NO_CALL = Call(Clock())
_current: ContextVar[Call] = ContextVar("nx_bpw.call", default=_NO_CALL)
current_call = _current.get


def interruptible(function: _Function) -> _Function:
    """Make a function a way into the package, which Ctrl-C can stop at any moment.

    On any thread but the main one, it simply runs.
    """

    @functools.wraps(function)
    def entry(*args: Any, **kwargs: Any) -> Any:
        outer = current_call()
        if threading.get_ident() == threading.main_thread().ident:
            clock = Clock() if outer is _NO_CALL else outer.clock
            return _HandedOver(clock, function, args, kwargs).answer()
        if outer is _NO_CALL:
            return Call(Clock()).run(function, *args, **kwargs)
        return function(*args, **kwargs)

    return cast(_Function, entry)


def in_caller(function: Callable[..., _Result], *args: Any) -> _Result:
    """Run the user's own code on the thread that made the call, where Ctrl-C reaches it."""
    return cast(_Result, current_call().in_caller(function, args))
