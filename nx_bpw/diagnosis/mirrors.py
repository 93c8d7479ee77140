"""A graph's reflections, which are sought only once they are wanted, and then kept."""

from typing import cast

from ..chains.moves import handover_work
from ..chains.reflections import Reflections, guessed_work
from ..chains.schedule import Schedule
from ..runtime.jit import Array, Word
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from ..structure.lines import Structure
from ..structure.symmetries import Symmetries, find_symmetries
from .invariants import Invariants, invariants_of

# The work of the search, in sweeps. It begins only once every other way is likely to need more than
# a whole search. So a fruitless one adds at most a tenth.
_FRUITLESS_SWEEPS = 80  # that it may spend without finding a reflection
_SEARCH_SWEEPS = 800  # that it takes if it finds many

_MOVES_WITH_WINDOWS = 4  # in a pass, since most windows cost far less than a sweep
_INVARIANT_BYTES = 2500  # for each node: a comparison, with its classes, maps and patterns


class Mirrors:
    """The search for symmetries that keep each `fugacity`, and what chains need of them."""

    def __init__(
        self, graph: Structure, fugacity: Array, schedule: Schedule, key: Word, watch: Watch
    ) -> None:
        self._graph = graph
        self._fugacity = fugacity
        self._schedule = schedule
        self._key = key
        self._watch = watch
        self.search_work = _SEARCH_SWEEPS * schedule.work(1)  # that is still to be done

    @property
    def pass_work(self) -> float:
        """Return the likely work of the move, in one group."""
        n = self._graph.n
        return guessed_work(n, self._schedule.panels.entries) + handover_work(n)

    @cached_property
    def _found(self) -> Symmetries | None:
        """Return the reflections that a short search finds, if there are any."""
        self.search_work = 0.0
        allowance = _FRUITLESS_SWEEPS * self._schedule.work(1)
        return find_symmetries(self._graph, self._fugacity, allowance, self._key, self._watch)

    def exist(self) -> bool:
        """Return whether any reflection is found. If not, there is no move and no invariant."""
        return self._found is not None

    @cached_property
    def moves(self) -> list[Reflections]:
        """Return the move that applies a reflection to clusters, as often as a pass makes it."""
        found = cast(Symmetries, self._found)
        has_windows = len(found.images) > found.whole
        return [Reflections(found, self._watch)] * (_MOVES_WITH_WINDOWS if has_windows else 1)

    @cached_property
    def invariants(self) -> Invariants:
        """Return the statistics that the reflections leave unchanged."""
        self._watch.reserve(_INVARIANT_BYTES * self._graph.n, "Comparing chains that reflect")
        return invariants_of(cast(Symmetries, self._found), self._schedule.order)
