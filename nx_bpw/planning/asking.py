"""The way into the planner: rewrite a question, solve it, and put the fixed nodes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..diagnosis.diagnostics import Objection
from ..errors import ConvergenceError, LimitExceeded
from ..inputs.arguments import workers
from ..maximal.tables import NoSetError
from ..runtime.limits import Watch
from .planner import solve
from .question import Answer, Question, UnreachableError, Want
from .rewrite import EmptyError, name_of_sets, plainest
from .symbols import solve_in_symbols
from .widening import widen_best


def _advice(question: Question) -> str:
    """Return what a refusal should tell the user to do instead, or nothing."""
    if question.model.maximal:
        return question.want.maximal_advice(question)
    return question.want.advice(question)


def _advice_if_all_maximal(want: Want, plain: Question) -> str:
    """Return the advice for a question from which `maximal` was dropped, as it changes nothing."""
    advice = want.advice(plain)
    if advice and want.has_chains:
        return f"leave out maximal=True, which only rules out the chains here, and {advice}"
    return advice


@contextmanager
def watching(question: Question, n_jobs: Any, progress: bool) -> Iterator[Watch]:
    """Give the limits of a call, with a snapshot's tables.

    An objection from the chains leaves as a `ConvergenceError`, which names the user's own node.
    """
    try:
        with Watch(_advice(question), workers(n_jobs), progress) as watch:
            watch.kept_tables = question.model.graph._tables
            yield watch
    except Objection as found:
        message = found.explain(question.model.label(found.node), question.want.easier)
        raise ConvergenceError(message, found.diagnostics) from None


def _solve_plainly(question: Question, watch: Watch) -> Answer:
    """Return the answer on the whole graph, by way of the plainest form of the question."""
    plain = plainest(question, watch)
    if question.model.maximal and not plain.model.maximal:
        watch.instead = _advice_if_all_maximal(question.want, plain)
    found = solve_in_symbols(plain, watch) if plain.model.symbolic else solve(plain, watch)
    value = question.want.from_plainest(plain, found.value, watch)
    if len(plain.model.kept) < len(plain.model.graph):
        value = question.want.widen(question, plain.model, value, watch)
    return Answer(value, found.guarantee)


def _widen_refusal(question: Question, error: LimitExceeded, watch: Watch) -> None:
    """Put the fixed nodes back into all that a refusal reports."""
    if error.largest_size is not None:
        error.largest_size += len(question.model.held)
        too_few = f"Too few sets of size {question.size.argument!r} were found"
        error.args = (f"{too_few}; the largest size seen was {error.largest_size}. {error}",)
    if error.best is not None:
        widen_best(question, error, watch.unlimited())


def answer(question: Question, watch: Watch) -> Answer:
    """Return the answer to a question.

    If no set is wanted, a count is 0 and a list is empty. The other kinds raise `ValueError`.
    """
    model = question.model
    size = question.size
    try:
        return _solve_plainly(question, watch)
    except LimitExceeded as error:
        _widen_refusal(question, error, watch)
        raise
    except EmptyError as error:
        why = str(error)
    except UnreachableError as error:
        most = error.args[0] + len(model.held)
        too_large = f"no {name_of_sets(model)} has more than {most} nodes"
        why = f"size={size.argument} cannot be reached: {too_large}."
    except NoSetError:
        at_size = "" if size.number is None else f", with size={size.number}"
        why = f"There is no {name_of_sets(model)}{at_size}."
    empty = question.want.empty(question)
    if empty is None:
        raise ValueError(why)
    return Answer(empty)
