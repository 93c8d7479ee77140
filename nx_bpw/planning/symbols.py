"""Questions with SymPy weights, put in a form that the solvers answer."""

from ..listing.choices import Family
from ..runtime.limits import Watch
from ..runtime.loading import importing
from .planner import solve
from .question import Answer, Question, Want

_NEAR_AN_END = 8


def solve_in_symbols(question: Question, watch: Watch) -> Answer:
    """Counts, or one. That is mostly a sum over a list of its sets, which skips other sizes."""
    with importing():
        from ..counting import symbolic

    model = question.model
    size = question.size
    if size != "max" and (multiples := symbolic.multiples(model.weights)):
        # A set's size gives its power of the one expression, and the rest is numbers.
        base, factors = multiples
        found = solve(question._replace(model=model.reweighted(factors)), watch).value
        counts = {size: found} if isinstance(size, int) else dict(enumerate(found))
        found = symbolic.with_powers(counts, base, watch)
        return Answer(found if size is None else found[-1])
    if size is None:
        return solve(question, watch)
    if isinstance(size, int) and size > _NEAR_AN_END:  # a list has a state for each gate and size
        alpha = solve(question._replace(want=Want.LARGEST, size=None), watch).value
        if alpha - size > _NEAR_AN_END and symbolic.has_few_terms(model.weights, alpha):
            return Answer(solve(question._replace(want=Want.COUNTS, size=None), watch).value[size])
    choices = solve(question._replace(want=Want.SETS), watch).value
    return Answer(symbolic.total(Family(choices, len(model.kept), watch), model.weights, watch))
