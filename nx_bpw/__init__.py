"""Random independent sets, counting them, and the structure that makes both tractable.

NetworkX imports this package while it is itself being imported, so every name loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .runtime import loading as _loading

__version__ = "0.4.0"

# The public names, under the module that defines them. The imports below are for type checkers.
_NAMES_BY_MODULE = {
    "plugin.front": "hardcore_sample independence_polynomial is_claw_free bipartite_pathwidth",
    "api.sampling": "hardcore_samples",
    "api.chain": "GlauberChain",
    "api.counting": "independent_set_counts independent_set_count independence_number "
    "partition_function",
    "api.estimation": "log_partition_function log_independent_set_count hardcore_marginals",
    "api.expectation": "hardcore_expectation",
    "api.fitting": "fit_weights",
    "api.polynomials": "matching_polynomial",
    "api.listing": "independent_sets max_weight_independent_sets IndependentSets",
    "api.optimum": "maximum_independent_set",
    "api.classes": "find_claw is_fork_free find_fork is_fast find_fast_obstruction",
    "api.widths": "pathwidth is_path_decomposition pathwidth_bounds bipartite_pathwidth_bounds",
    "api.theory": "mixing_time_bound canonical_path blow_up",
    "api.precompile": "precompile",
    "graph": "Graph from_networkx line_graph",
    "results": "Samples Diagnostics Marginals FittedWeights Estimate WidthBounds PathState",
    "errors": "LimitExceeded ConvergenceError SlowMixing",
}
_HOME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
__all__ = sorted(_HOME)


def __dir__() -> list[str]:
    return [*__all__, "drawing"]


if TYPE_CHECKING:
    from . import drawing as drawing
    from .api.chain import GlauberChain as GlauberChain
    from .api.classes import find_claw as find_claw
    from .api.classes import find_fast_obstruction as find_fast_obstruction
    from .api.classes import find_fork as find_fork
    from .api.classes import is_fast as is_fast
    from .api.classes import is_fork_free as is_fork_free
    from .api.counting import independence_number as independence_number
    from .api.counting import independent_set_count as independent_set_count
    from .api.counting import independent_set_counts as independent_set_counts
    from .api.counting import partition_function as partition_function
    from .api.estimation import hardcore_marginals as hardcore_marginals
    from .api.estimation import log_independent_set_count as log_independent_set_count
    from .api.estimation import log_partition_function as log_partition_function
    from .api.expectation import hardcore_expectation as hardcore_expectation
    from .api.fitting import fit_weights as fit_weights
    from .api.listing import IndependentSets as IndependentSets
    from .api.listing import independent_sets as independent_sets
    from .api.listing import max_weight_independent_sets as max_weight_independent_sets
    from .api.optimum import maximum_independent_set as maximum_independent_set
    from .api.polynomials import matching_polynomial as matching_polynomial
    from .api.precompile import precompile as precompile
    from .api.sampling import hardcore_samples as hardcore_samples
    from .api.theory import blow_up as blow_up
    from .api.theory import canonical_path as canonical_path
    from .api.theory import mixing_time_bound as mixing_time_bound
    from .api.widths import bipartite_pathwidth_bounds as bipartite_pathwidth_bounds
    from .api.widths import is_path_decomposition as is_path_decomposition
    from .api.widths import pathwidth as pathwidth
    from .api.widths import pathwidth_bounds as pathwidth_bounds
    from .errors import ConvergenceError as ConvergenceError
    from .errors import LimitExceeded as LimitExceeded
    from .errors import SlowMixing as SlowMixing
    from .graph import Graph as Graph
    from .graph import from_networkx as from_networkx
    from .graph import line_graph as line_graph
    from .plugin.front import bipartite_pathwidth as bipartite_pathwidth
    from .plugin.front import hardcore_sample as hardcore_sample
    from .plugin.front import independence_polynomial as independence_polynomial
    from .plugin.front import is_claw_free as is_claw_free
    from .results import Diagnostics as Diagnostics
    from .results import Estimate as Estimate
    from .results import FittedWeights as FittedWeights
    from .results import Marginals as Marginals
    from .results import PathState as PathState
    from .results import Samples as Samples
    from .results import WidthBounds as WidthBounds
else:

    def __getattr__(name: str) -> Any:
        """Return a public name, and import its module at the first use."""
        if name == "drawing":
            return _loading.load(".drawing")
        if name not in _HOME:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # An `except` clause asks for an error, and must not wait for the imports of a stopped call.
        load = import_module if _HOME[name] == "errors" else _loading.load
        module = load(f"{__name__}.{_HOME[name]}")
        value = getattr(module, name)
        globals()[name] = value  # so that the next use does not come here
        return value
