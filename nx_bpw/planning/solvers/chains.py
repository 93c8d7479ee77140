"""The solver that runs chains from far-apart starts, which must come to agree."""

import math

import numpy as np

from ...counting import scaled, sliced
from ...counting.spectrum import Spectrum
from ...diagnosis.diagnoser import Diagnoser
from ...diagnosis.diagnostics import Objection
from ...diagnosis.race import Policy
from ...errors import LimitExceeded
from ...estimation.expectation import Source, estimate_means
from ...estimation.ladder import estimate_log
from ...estimation.marginals import estimate_marginals
from ...fitting.evaluators import fit_by_chains
from ...fitting.targets import Targets
from ...runtime import rng
from ...runtime.jit import Array
from ...runtime.limits import Watch
from ...sampling.joint import TRIES, JointSampler
from ...sampling.samplers import ChainSampler
from ...sampling.tables import table_parts
from .. import answers, costs
from ..question import Question
from ..state import Part, Solved, nodes_of
from .base import Solver, Turn

_ONLY_ROUNDING = 1e-12  # times the likeliest, the chance of a size that is only rounding

# The labels of the streams of random numbers under a question's key.
_SET_UP_STREAM = 0
_DIAGNOSIS_STREAM = 1
_MEAN_STREAM = 2
_SAMPLER_STREAMS = 1 << 32  # plus the first node of the sampler


def samples_to_draw(question: Question) -> int:
    """Return about how many sets a sampler that keeps to no size must draw."""
    return question.samples * TRIES if question.size.is_fixed else question.samples


def diagnosed_sampler(turn: Turn, nodes: Array, policy: Policy, watch: Watch) -> ChainSampler:
    """Return a sampler for the components of `nodes`, once chains on them have agreed."""
    question = turn.question
    key = rng.derive(question.key, _SAMPLER_STREAMS + int(nodes[0]))
    graph = question.model.structure.induced(nodes)
    chains = Diagnoser(graph, turn.fugacities()[nodes], policy, key, watch)
    with Objection.within(nodes):
        sampler = ChainSampler(chains.run(1.0, key, watch, final=True))
    policy.weigh(samples_to_draw(question) * sampler.work)
    return sampler


class Chains(Solver):
    """Takes all the open nodes, or refuses."""

    wants = frozenset(
        {answers.SAMPLES, answers.MEAN, answers.LOG, answers.MARGINALS, answers.FITTED_WEIGHTS}
    )
    methods = frozenset({"auto", "mcmc", "glauber"})
    guarantee = "diagnosed"

    def first_bid(self) -> float:
        """Return the work that exactness is worth, so that exact solvers may spend that first."""
        return costs.AFFORDABLE

    def attempt(self, turn: Turn) -> Solved:
        """Return a diagnosed answer on all the open nodes."""
        return Solved([self._part(turn)._replace(guarantee=self.guarantee)])

    def _part(self, turn: Turn) -> Part:
        """Return the answer on the open nodes, or on those and the tables if it ties them."""
        question = self.question
        rest = turn.state.rest
        if question.draws:
            return Part(rest, [(rest, diagnosed_sampler(turn, rest, turn.policy, self.watch))])
        fugacity = turn.fugacities()
        key = rng.derive(question.key, _SET_UP_STREAM)
        if question.want is answers.FITTED_WEIGHTS:
            targets = Targets.on(self.graph, fugacity, rest, self.watch)
            return Part(rest, fit_by_chains(targets, question.eps, turn.policy, key, self.watch))
        with Objection.within(rest):
            graph = self.graph.induced(rest)
            chains = Diagnoser(graph, fugacity[rest], turn.policy, key, self.watch)
            if question.want is answers.MEAN:
                return self._mean(turn, chains)
            if question.size.is_fixed:
                return self._at_size(turn, chains)
            if question.want is answers.LOG:
                return Part(rest, self._log(chains, None))
            return Part(rest, self._marginals(chains, None)[0])

    def _mean(self, turn: Turn, chains: Diagnoser) -> Part:
        """Return the means on the whole graph. The tables are drawn from at each snapshot."""
        question = self.question
        watch = self.watch
        agreed = chains.run(1.0, rng.derive(question.key, _DIAGNOSIS_STREAM), watch, final=True)
        pairs = scaled.from_floats(turn.fugacities())
        others = JointSampler(table_parts(list(turn.state.tables), pairs, watch), self.graph.n)
        source = Source(question.observable, others, turn.state.rest[chains.schedule.order])
        key = rng.derive(question.key, _MEAN_STREAM)
        found = estimate_means(
            source, agreed, question.eps, question.delta, turn.policy.weigh, key, watch
        )
        return Part(np.arange(self.graph.n), answers.Means(*found))

    def _log(self, chains: Diagnoser, accept: Array | None) -> Array:
        """Return the logarithm and its interval. A set counts with the `accept` of its size."""
        question = self.question
        found = estimate_log(chains, accept, question.eps, question.delta, question.key, self.watch)
        return np.array(found)

    def _marginals(self, chains: Diagnoser, accept: Array | None) -> tuple[Array, Array]:
        """Diagnose the chains, and return what `estimate_marginals` makes of them."""
        key = self.question.key
        found = chains.run(1.0, rng.derive(key, _DIAGNOSIS_STREAM), self.watch, final=True)
        eps = self.question.eps
        delta = self.question.delta
        return estimate_marginals(found, chains.policy.weigh, accept, eps, delta, key, self.watch)

    def _at_size(self, turn: Turn, chains: Diagnoser) -> Part:
        """Return the logarithm or the marginals at one size, for the open nodes and the tables.

        A set of the chains counts with the chance that the tables bring it to the wanted size.
        """
        rest = turn.state.rest
        tables = list(turn.state.tables)
        size = turn.goal().size
        tilt = turn.tilt()
        upper = sliced.total_alpha(tables, self.watch)
        spectrum = Spectrum(tables, scaled.from_floats(tilt.fugacity), upper, None, self.watch)

        needed = size - spectrum.sizes  # from the chains, for each size in the tables
        fits = (needed >= 0) & (needed <= len(rest))
        fits &= spectrum.chances > _ONLY_ROUNDING * spectrum.chances.max()
        if not fits.any():
            raise LimitExceeded("That size is too rare at any fugacity. Ask for another size.")
        likeliest = spectrum.chances[fits].max()
        accept = np.zeros(len(rest) + 1)
        accept[needed[fits]] = spectrum.chances[fits] / likeliest

        nodes = np.concatenate([rest, nodes_of(tables)])
        if self.question.want is answers.LOG:
            shift = spectrum.log_value + math.log(likeliest) - size * math.log(tilt.lam)
            return Part(nodes, self._log(chains, accept) + shift)
        on_rest, by_size = self._marginals(chains, accept)
        chances = np.zeros(self.graph.n)
        chances[rest] = on_rest
        chances += spectrum.marginals(np.where(fits, by_size[needed * fits], 0))
        return Part(nodes, chances[nodes])
