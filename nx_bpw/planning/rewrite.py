"""Rewriting a question into its plainest form, once, before any solver sees it.

Questions that mean the same sets then reach the same solvers, however they were spelled:

- Nodes that are given or weigh 0 leave the graph. The model has found which nodes stay open.
- "perfect" becomes the largest size, once a perfect matching is known to exist.
- The heaviest sets under equal gains become the largest sets.
- A number becomes the largest size, if that has solvers of its own and a search proves them equal.
- `maximal` is dropped if every wanted set is maximal anyway.
"""

from functools import partial
from typing import cast

from ..circuits.search import is_dense
from ..graph import LineGraph
from ..inputs.model import Model
from ..maximal.tables import NoSetError
from ..runtime.limits import Watch
from ..structure.lines import Lines, Structure
from . import answers, costs
from .question import LARGEST_SIZE, TABLE_METHODS, Question, Size, UnreachableError
from .sizes import greedy_size, largest_within, line_candidates
from .widening import Widening


class EmptyError(Exception):
    """Plainly no set is wanted. The one argument is a sentence that says why."""


def name_of_sets(model: Model) -> str:
    """Return the words for the kind of set that a model counts."""
    words = "maximal independent set" if model.maximal else "independent set"
    return words + _conditions(model)


def _conditions(model: Model) -> str:
    """Return the words that follow the name of a set, for its weight and what is given."""
    words = "" if model.weights is None else " of positive weight"
    if model.is_conditioned:
        words += " that agrees with given"
    return words


def _without_chains(question: Question) -> Question:
    """Return a question about maximal sets with an exact method, since no chain keeps to those."""
    if question.method == "auto":
        return question._replace(method="exact")
    if question.method in TABLE_METHODS:
        return question
    if question.steps is not None:
        what = "steps"
    elif question.method == "steps":
        what = 'method="glauber"'
    else:
        what = f"method={question.method!r}"
    raise ValueError(
        f"maximal=True cannot be combined with {what}: the chains do not keep to maximal sets. "
        'Use method="auto" or "exact".'
    )


def _conflict(question: Question) -> str:
    """Return why plainly no set agrees with what is given, or nothing."""
    model = question.model
    number = question.size.number
    if model.conflict:
        return model.conflict
    if number is not None and number < len(model.held):
        return f"it has {len(model.held)} nodes in, and size={number}"
    needs_a_node = len(model.graph if model.maximal else model.held) > 0
    if needs_a_node and _is_at_zero(question):
        return "at lam = 0, only the empty set has any weight"
    return ""


def _is_at_zero(question: Question) -> bool:
    """Return whether a fugacity of 0 leaves only the empty set."""
    return not question.size.is_fixed and question.lam == 0


def _imperfection(model: Model, watch: Watch) -> str:
    """Return why the model's line graph has no perfect matching, or nothing."""
    nodes = len(cast(LineGraph, model.graph)._root)
    if nodes % 2:
        return f"it has an odd number of nodes, {nodes:,}"
    mate = cast(Lines, model.structure).mate(watch)
    covered = 2 * len(model.held) + int((mate >= 0).sum())
    if covered == nodes:
        return ""
    return f"no matching{_conditions(model)} covers over {covered:,} of its {nodes:,} nodes"


def _check_for_sets(question: Question, watch: Watch) -> None:
    """Raise `EmptyError` if the conditions leave no set, or no matching is perfect as wanted."""
    model = question.model
    if question.size.is_perfect and not isinstance(model.graph, LineGraph):
        raise ValueError(
            'size="perfect" asks for matchings, so pass nx_bpw.line_graph(G). The result of '
            'nx.line_graph has lost any isolated nodes of G, and takes size="max" or a number.'
        )
    conflict = _conflict(question)
    if conflict and model.maximal:
        raise EmptyError(f"There is no {name_of_sets(model)}: {conflict}.")
    if conflict:
        raise EmptyError(f"No independent set agrees with given: {conflict}.")
    if question.size.is_perfect:
        imperfection = _imperfection(model, watch)
        if imperfection:
            raise EmptyError(f"The graph has no perfect matching: {imperfection}.")


def _on_open_nodes(question: Question) -> Question:
    """Return the question with its size, gains and observable for the open nodes alone."""
    model = question.model
    if len(model.kept) == len(model.graph):
        return question
    if question.size.number is not None:
        question = question._replace(size=Size(question.size.number - len(model.held)))
    if question.gains:
        question = question._replace(gains=[question.gains[i] for i in model.kept.tolist()])
    return question


def _equal_gains_as_size(question: Question) -> Question:
    """Return a question for the largest sets, if those are the heaviest that it asks for."""
    gains = question.gains
    if question.want is not answers.HEAVIEST_SETS or not gains:
        return question
    if gains[0] > 0 and gains.count(gains[0]) == len(gains):
        return question._replace(want=answers.SETS, size=LARGEST_SIZE)
    return question


def _within_the_nodes(question: Question) -> Question:
    """Return the question with no open node if only the empty set counts.

    Raises if that set is not maximal as wanted, or if there are too few nodes for the size.
    """
    model = question.model
    number = question.size.number
    if number is not None and number > len(model.kept):
        raise UnreachableError(len(model.kept))
    if number == 0 and model.maximal and len(model.kept):
        raise NoSetError
    if number == 0 or _is_at_zero(question):
        return question._replace(model=model.emptied())
    return question


def _relaxed(question: Question) -> Question:
    """Return the question for sets that need not be maximal."""
    return question._replace(model=question.model.relaxed())


def _largest_in_reach(graph: Structure, watch: Watch) -> int | None:
    """Return the independence number, unless no tables could answer a question about it.

    Tables of maximal sets cost more than the search for it, so that search is worth its work.
    """
    return largest_within(graph, costs.SEARCH_WITHIN_REACH, watch)


def _is_the_largest(number: int, largest: int | None) -> bool:
    """Return whether `number` is the `largest` size, which is None if it is not known.

    Raises `UnreachableError` if the number is greater.
    """
    if largest is not None and number > largest:
        raise UnreachableError(largest)
    return number == largest


def _maximal_at_a_number(question: Question, number: int, watch: Watch) -> Question:
    """Return the question without `maximal` if no set is larger than the `number`.

    That must hold even if the nodes that wait for a neighbour could be chosen. Then none of them
    can be added to a set of this size, so each has a neighbour in it.
    """
    graph = question.model.with_waiting()
    if number < greedy_size(graph):
        return question
    if not _is_the_largest(number, _largest_in_reach(graph, watch)):
        return question
    if len(question.model.waiting) or number <= costs.MOST_LINEAR_SIZE:
        return _number_as_largest(_relaxed(question), number, watch)
    return _relaxed(question)._replace(size=LARGEST_SIZE)


def _are_all_maximal(question: Question, watch: Watch) -> bool:
    """Return whether the largest or the heaviest sets that are wanted are all maximal."""
    model = question.model
    if question.size.is_perfect or not len(model.kept):
        return True
    if question.want is answers.HEAVIEST_SETS:
        return not len(model.waiting) and min(question.gains) > 0
    if not (question.size.is_largest or question.want is answers.INDEPENDENCE_NUMBER):
        return False
    if not len(model.waiting):
        return True
    largest = _largest_in_reach(model.structure, watch)
    return largest is not None and largest == _largest_in_reach(model.with_waiting(), watch)


def _has_solvers_for_the_largest(graph: Structure) -> bool:
    """Return whether the graph is large enough to matter, and is dense or holds a line graph.

    On others, a number and the largest size both go to the tables first, so a search would
    mostly be wasted.
    """
    if graph.n <= costs.TINY_NODES:
        return False
    if len(line_candidates(graph)):
        return True
    return not isinstance(graph, Lines) and graph.n > costs.FEW_DENSE_NODES and is_dense(graph)


def _number_as_largest(question: Question, number: int, watch: Watch) -> Question:
    """Return the question for the largest sets, if a quick search finds that size `number`."""
    graph = question.model.structure
    if number <= costs.MOST_LINEAR_SIZE or number < greedy_size(graph):
        return question
    if not _has_solvers_for_the_largest(graph):
        return question
    if not _is_the_largest(number, largest_within(graph, 0, watch)):
        return question
    return question._replace(size=LARGEST_SIZE)


def _with_plainest_size(question: Question, watch: Watch) -> Question:
    """Return the question with the plainest size, and without a `maximal` that changes nothing."""
    number = question.size.number
    if number and question.model.maximal:
        return _maximal_at_a_number(question, number, watch)
    if number:
        return _number_as_largest(question, number, watch)
    if question.model.maximal and _are_all_maximal(question, watch):
        question = _relaxed(question)
    if question.size.is_perfect:
        return question._replace(size=LARGEST_SIZE)
    return question


def plainest(question: Question, watch: Watch) -> Question:
    """Return the plainest question on the open nodes whose answer gives that of this one.

    If that shows that no set is wanted, it raises `EmptyError`, `UnreachableError` or `NoSetError`.
    """
    if question.model.maximal:
        question = _without_chains(question)
    _check_for_sets(question, watch)
    question = _on_open_nodes(question)
    question = _equal_gains_as_size(question)
    question = _within_the_nodes(question)
    question = _with_plainest_size(question, watch)
    if question.observable is not None:
        whole_sets = partial(Widening.of(question.model).apply, question.observable)
        question = question._replace(observable=whole_sets)
    if not len(question.model.kept):  # so there is one set, and nothing to estimate
        question = question._replace(method="exact")
    return question
