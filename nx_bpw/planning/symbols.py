"""Questions with SymPy weights, put in a form that the solvers answer.

Tables read all counts in symbols at once. One count is mostly a sum over a list of its sets,
which skips the other sizes.
"""

from fractions import Fraction
from typing import Any

from ..listing.choices import Family
from ..runtime.limits import Watch
from ..runtime.loading import importing
from . import answers
from .planner import solve
from .question import ANY_SIZE, Answer, Question, Want

_NEAR_AN_END = 8  # sizes from 0 or from the largest, within which a list of the sets is short


def _over_all_sizes(question: Question, want: Want, watch: Watch) -> Any:
    """Return another kind of answer on the same model, with no size fixed."""
    return solve(question._replace(want=want, size=ANY_SIZE), watch).value


def _numbers_by_size(question: Question, factors: list[Fraction], watch: Watch) -> dict[int, Any]:
    """Return the wanted counts by their size, with these `factors` in place of the weights."""
    in_numbers = question._replace(model=question.model.reweighted(factors))
    found = solve(in_numbers, watch).value
    if question.size.is_largest:
        return {_over_all_sizes(question, answers.INDEPENDENCE_NUMBER, watch): found}
    if question.size.number is not None:
        return {question.size.number: found}
    return dict(enumerate(found))


def solve_in_symbols(question: Question, watch: Watch) -> Answer:
    """Return all counts, or the count of one size, as `planner.solve` does for numbers."""
    with importing():
        from ..counting import symbolic

    model = question.model
    number = question.size.number
    multiples = symbolic.multiples(model.weights)
    if multiples:  # a set's size gives its power of the one expression, and the rest is numbers
        base, factors = multiples
        counts = symbolic.with_powers(_numbers_by_size(question, factors, watch), base, watch)
        return Answer(counts[-1] if question.size.is_fixed else counts)
    if not question.size.is_fixed:
        return solve(question, watch)
    if number is not None and number > _NEAR_AN_END:  # a list has a state for each gate and size
        largest = _over_all_sizes(question, answers.INDEPENDENCE_NUMBER, watch)
        if largest - number > _NEAR_AN_END and symbolic.has_few_terms(model.weights, largest):
            return Answer(_over_all_sizes(question, answers.COUNTS, watch)[number])
    choices = solve(question._replace(want=answers.SETS), watch).value
    return Answer(symbolic.total(Family(choices, len(model.kept), watch), model.weights, watch))
