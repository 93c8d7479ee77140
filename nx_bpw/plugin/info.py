"""The ``networkx.backend_info`` entry point.

NetworkX calls it in the middle of its own import, before ``nx.config`` and ``nx.algorithms``
exist. Nothing here may import NumPy or anything heavier.
"""

import sys
from typing import Any

from . import front


def get_info() -> dict[str, Any]:
    """Describe the backend, and put its four functions on the ``networkx`` module.

    Should NetworkX define one of these names, its own import replaces ours a moment later.
    """
    from .settings import default_settings

    networkx = vars(sys.modules["networkx"])
    for name in front.NAMES:
        networkx.setdefault(name, getattr(front, name))
    front.accept_priorities()
    return {
        "backend_name": "bpw",
        "project": "nx-bpw",
        "package": "nx_bpw",
        "short_summary": "Random independent sets, counting them, and bipartite pathwidth.",
        "functions": {name: {} for name in front.NAMES + front.BORROWED},
        "default_config": default_settings(),
    }
