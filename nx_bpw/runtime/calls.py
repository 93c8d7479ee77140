"""How Ctrl-C stops a call: it runs on another thread, and the main one only waits.

Python raises `KeyboardInterrupt` on the main thread alone, at almost any line. Our code cannot take
that. Numba crashes if it comes while a kernel returns an array, LLVM's callbacks lose it, and an
import stays half done. So an `interruptible` function is handed over whole. At an interrupt the
call is abandoned, and unwinds by itself when it next looks at its limits.

The main thread waits on a `SimpleQueue`, which is a bare lock in C. An `Event` would not do, since
an interrupt can leave that one's own lock held.

The user's own code may be tied to its thread, as a database connection is. It is sent back there,
through `in_caller`. ``import networkx`` loads this module, so it imports nothing heavy.

The order of the statements here matters, since an interrupt can fall after any call.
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
# The longest single wait. A signal does not end a wait on Windows, nor if another thread gets it.
_WAKING_SECONDS = 0.05
# How long the main thread waits for an abandoned call to end, before it leaves the call to itself.
_UNWINDING_SECONDS = 0.1


class Abandoned(BaseException):
    """Raised to unwind a call that nobody waits for any more. ``except Exception`` lets it pass."""


class Call:
    """The state that all the threads of one call into the package share."""

    is_abandoned = False  # whether Ctrl-C has stopped the call
    has_limits = True  # whether the time and memory limits of ``nx.config`` apply

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def check(self) -> None:
        """Raise `Abandoned` if Ctrl-C has stopped the call."""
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
        """Run the user's code here, since a call that was not handed over is on its own thread."""
        return function(*args)


class _HandedOver(Call):
    """A call that runs on another thread, while the main thread waits for it."""

    _thread: int | None = None  # the identifier of the thread that the call was handed to
    _result: Any
    _error: BaseException | None = None
    _is_over = False

    def __init__(self, clock: Clock, function: Callable[..., Any], args: Any, kwargs: Any) -> None:
        super().__init__(clock)
        self._function = function
        self._args = args
        self._kwargs = kwargs
        # What the call asks the main thread to run. None says that the call is over.
        self._requests: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def answer(self) -> Any:
        """Hand the call over from the main thread, and return its result or raise its error."""
        try:
            if not try_to_start(self._work):
                return self.run(self._function, *self._args, **self._kwargs)
            self._serve()
        except BaseException:
            self.is_abandoned = True
            self._error = None  # whose traceback would keep the call's work alive
            self._let_unwind()
            raise
        # An error or a result may lead back to this call through a watch. Keeping either here would
        # make a cycle of references.
        if self._error is not None:
            raise vars(self).pop("_error")
        return vars(self).pop("_result")

    def _serve(self) -> None:
        """Run the call's requests on the main thread, until the call is over.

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
        """Wait a little for the abandoned call to end, and drop any request that it makes."""
        with suppress(Empty):
            while not self._is_over:
                self._requests.get(True, _UNWINDING_SECONDS)

    def _work(self) -> bool:
        """Run the call on the thread that it was handed to, as a `threads.Job`."""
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
        """Have the main thread run the user's code, and return its result or raise its error.

        Only the thread that the call was handed to asks for that. The threads of parallel work run
        the function themselves.
        """
        if threading.get_ident() != self._thread:
            return function(*args)
        results: SimpleQueue[Any] = SimpleQueue()
        errors: list[Exception] = []

        def request() -> None:
            """Run the function on the main thread, and send back what came of it."""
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


_NO_CALL = Call(Clock())  # the current call of code that runs outside any
_current: ContextVar[Call] = ContextVar("nx_bpw.call", default=_NO_CALL)
current_call = _current.get


def interruptible(function: _Function) -> _Function:
    """Make a function a way into the package, which Ctrl-C can stop at any moment.

    A call from the main thread is handed over to another. On any other thread the function simply
    runs, as a call of its own unless it is inside one already.
    """

    @functools.wraps(function)
    def entry(*args: Any, **kwargs: Any) -> Any:
        """Run the function as a call, on another thread if this is the main one."""
        outer = current_call()
        if threading.get_ident() == threading.main_thread().ident:
            # A call from the user's code inside another call shares that one's clock.
            clock = Clock() if outer is _NO_CALL else outer.clock
            return _HandedOver(clock, function, args, kwargs).answer()
        if outer is _NO_CALL:
            return Call(Clock()).run(function, *args, **kwargs)
        return function(*args, **kwargs)

    return cast(_Function, entry)


def in_caller(function: Callable[..., _Result], *args: Any) -> _Result:
    """Run the user's own code on the thread that made the call, where Ctrl-C reaches it."""
    return cast(_Result, current_call().in_caller(function, args))
