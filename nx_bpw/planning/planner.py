"""Answering a question: the list of solvers, the sum of their parts, and the words of a refusal."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from ..counting import scaled
from ..counting.huge import product
from ..diagnosis.diagnostics import Objection
from ..errors import ConvergenceError, LimitExceeded
from ..estimation.expectation import Source, estimate_means
from ..estimation.runs import CORES
from ..inputs.arguments import workers
from ..listing.choices import Choices
from ..runtime import rng
from ..runtime.limits import Watch
from ..sampling.joint import TRIES, JointSampler
from .plan import Plan, Solver
from .question import Answer, Question, Want
from .solvers.chains import Chains
from .solvers.coupling import Coupling
from .solvers.enumeration import Enumeration
from .solvers.glynn import Glynn
from .solvers.matchings import Matchings
from .solvers.maximal import MaximalTables
from .solvers.optimum import Optimum
from .solvers.planar import Planar
from .solvers.rejection import Rejection
from .solvers.root_tables import RootTables
from .solvers.simplicial import Simplicial
from .solvers.steps import Steps
from .solvers.tables import Tables
from .solvers.tiny import Tiny

SOLVERS: list[type[Solver]]  # of equal bids, the earlier goes first
SOLVERS = [Tiny, Optimum, Enumeration, Tables, Matchings, RootTables, Planar, Glynn, Rejection]
SOLVERS += [Coupling, Simplicial, Chains, Steps]


def has_estimate(question: Question) -> bool:
    """Estimates need real fugacities that are not negative."""
    lam = question.lam
    model = question.model
    return isinstance(lam, Real) and not (lam < 0 or model.signed or model.symbolic)


def _easier(question: Question) -> str:
    """Return what makes chains mix sooner."""
    return "smaller marginals" if question.want is Want.WEIGHTS else "a smaller lam or size"


def _instead(question: Question) -> str:
    """What else would answer."""
    want = question.want
    method = question.method
    model = question.model
    if model.maximal and (want is not Want.LARGEST or len(model.waiting)):
        return "call nx.maximal_independent_set for one greedy set, which is not uniform"
    if want in (Want.VALUE, Want.COUNTS):
        estimators = "nx_bpw.log_partition_function or nx_bpw.log_independent_set_count"
        return f"call {estimators} for an estimate" if has_estimate(question) else ""
    if want is Want.SETS:
        return "draw some of the sets with nx_bpw.hardcore_samples"
    if want is Want.HEAVIEST:
        return "call nx_bpw.maximum_independent_set for one of the sets"
    if want in (Want.BEST, Want.LARGEST):
        return "settle for the set in this error's .best"
    if method == "glauber" or question.steps is not None:
        return 'call with method="mcmc", which has faster moves'
    if method in ("auto", "mcmc") and want is Want.SAMPLES:
        return "ask for less, or run nx_bpw.GlauberChain for a length of your choice"
    if method in ("auto", "mcmc"):
        return f"try {_easier(question)}"
    if want is Want.SAMPLES:
        return 'call with method="auto" and no eps, which settles for diagnosed samples if it must'
    return 'call with method="auto", which settles for an estimate if it must'


@contextmanager
def watching(question: Question, n_jobs: Any, progress: bool) -> Iterator[Watch]:
    """The limits of a call, and a snapshot's tables. An objection gets the caller's label."""
    try:
        with Watch(_instead(question), workers(n_jobs), progress) as watch:
            watch.kept_tables = question.model.graph._tables
            yield watch
    except Objection as found:
        message = found.explain(question.model.label(found.node), _easier(question))
        raise ConvergenceError(message, found.diagnostics) from None


def _from_samplers(plan: Plan, parts: list[Any]) -> Answer:
    question = plan.question
    watch = plan.watch
    n = plan.graph.n
    target = None
    if plan.tilt is not None and plan.parts:
        target = plan.sizes()[0] + plan.size_apart, plan.tilt[1] + plan.size_apart
    joint = JointSampler(parts, n, target)
    if question.want is Want.SAMPLES:
        watch.bar.stage("Sampling", question.samples)
        return Answer((joint.rows(question.key, question.samples, watch), joint))
    source = Source(question.observable, joint, np.arange(0))
    key = rng.derive(question.key, 2)
    if not n:
        means = source.observable(np.zeros((1, 0), bool))[0]
        return Answer((means, 0 * means))
    if question.size is not None:  # such samples can be slow, and the limit does not stop a batch
        work = question.samples * joint.work * (1 if target is None else TRIES)
        watch.expect(work / CORES, "An average at this size")
    found = estimate_means(source, None, question.eps, question.delta, lambda _: None, key, watch)
    return Answer(found, "diagnosed")


def _total(plan: Plan) -> Any:
    """The parts add up. Values and lists that were set apart multiply them."""
    question = plan.question
    watch = plan.watch
    own = [part for _, part in plan.apart]
    if not own or question.want is Want.LOG:
        return reduce(operator.add, plan.parts + own)
    if question.draws:
        return reduce(operator.add, plan.parts, plan.apart)
    if question.want is Want.MARGINALS:
        chances = sum(plan.parts, np.zeros(plan.graph.n))
        chances[np.concatenate([nodes for nodes, _ in plan.apart])] = np.concatenate(own)
        return chances
    times = scaled.multiply if question.in_floats else operator.mul
    return product(plan.parts + own, watch, Choices.times if question.want is Want.SETS else times)


def solve(question: Question, watch: Watch) -> Answer:
    """The answer on the kept nodes. Raises `UnreachableError` if no set has the size."""
    size = question.size
    if size is not None and question.want not in (Want.VALUE, Want.SETS):
        question.model.fugacities(1)  # which checks their range
    if not len(question.model.kept):
        question = question._replace(method="exact")  # the tables of no component
    plan = Plan(question, [MaximalTables] if question.model.maximal else SOLVERS, watch)
    try:
        plan.run()
        if len(plan.rest):
            raise AssertionError("Some solver must take each component, or refuse.")
        for solver in plan.solvers:
            solver.finish()
    except LimitExceeded as error:
        error.args = (f"{plan.doubt}{error}",)
        if error.largest_size is not None:
            error.largest_size += plan.size_apart
        if isinstance(size, int):
            with suppress(LimitExceeded):
                plan.sizes()  # a bound may still rule the size out
        raise
    finally:
        plan.solvers.clear()  # they point back at it, which would keep its tables in memory
    total = _total(plan)
    if question.want in (Want.SAMPLES, Want.MEAN) and isinstance(total, list):
        return _from_samplers(plan, total)
    return Answer(total, plan.guarantee)
