"""The solver for maximal sets. It builds tables of its own, and reads them as any others."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...circuits.slices import Table
from ...counting import scaled, sliced
from ...counting.spectrum import Spectrum
from ...errors import SlowMixing
from ...maximal.tables import NoSetError, maximal_tables
from ...runtime.jit import Array
from ..question import Want
from .tables import Tables

_COMMON = 0.01  # times an even share: the chance of a size that is worth tilting to


class MaximalTables(Tables):
    """It has no rival, and takes every component or refuses."""

    wants = Tables.wants | {Want.LARGEST}
    _by_bands = False

    def build(self, nodes: Array, work: float) -> tuple[list[Table], Array]:
        return maximal_tables(*self.question.model.to_dominate(self.watch), self.watch), nodes[:0]

    def finish(self) -> None:
        if self.question.want is Want.LARGEST:
            self.plan.parts.append(sum(sliced.alpha(t, self.watch) for t in self.plan.tables))
        else:
            super().finish()

    def has_short_bands(self, size: int, depth: int, keep: bool) -> bool:
        return self._by_bands or super().has_short_bands(size, depth, keep)

    def _is_common(self, size: int, upper: int) -> bool:
        """Whether it is at some fugacity, and so exists."""
        plan = self.plan
        watch = self.watch
        least = (sliced.best_sums(t, np.full(len(t.nodes), -1), watch)[0] for t in plan.tables)
        if size < -sum(least):
            raise NoSetError
        with suppress(SlowMixing):
            if (fugacity := plan.fugacities(np.uint64(0))).min() > scaled.LEAST_FUGACITY:
                spectrum = Spectrum(plan.tables, scaled.from_floats(fugacity), upper, size, watch)
                return bool(spectrum.chances[0] * spectrum.period >= _COMMON)
        return False

    def _at_size(self) -> Any:
        """Under the largest size, there may be some that no maximal set has."""
        size, upper = self.plan.sizes()
        if depth := upper - size:
            is_short = self.has_short_bands(size, depth, self.question.want is not Want.LOG)
            self._by_bands = is_short or not self._is_common(size, upper)
        ones = np.tile(scaled.ONE, self.plan.graph.n)
        if self._by_bands and not self._coefficient(ones, size, depth)[0]:
            raise NoSetError
        return super()._at_size()
