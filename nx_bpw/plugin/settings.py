"""``nx.config.backends.bpw``."""

from numbers import Integral, Real
from typing import Any

from networkx.utils.configs import Config

from ..runtime.loading import load

_UNREAD: Any = object()  # the default memory limit, until it is first asked for


class Settings(Config):
    """Settings of the bpw backend.

    Parameters
    ----------
    time_limit : float or None
        Seconds that a call may take, compilation apart. None for no limit. The default is 60.
    memory_limit : int or None
        Bytes that a call may allocate. The default, which None restores, is half of what the
        process may use.
    n_jobs : int or None
        joblib workers for the samplers and estimators. None uses threads of this process.
    """

    time_limit: float | None
    memory_limit: int | None
    n_jobs: int | None

    def __getattribute__(self, key: str) -> Any:
        value = object.__getattribute__(self, key)
        if value is _UNREAD:
            machine = load(".runtime.machine")  # too slow for `import networkx`
            value = machine.default_memory_limit()
            object.__setattr__(self, key, value)
        return value

    def _on_setattr(self, key: str, value: Any) -> Any:
        if value is None or value is _UNREAD:
            return value
        whole = key == "n_jobs"
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            kind = "an integer" if whole else "a number"
            raise TypeError(f"{key} must be {kind} or None, not {value!r}.")
        if value == 0 if whole else not float(value) > 0:
            raise ValueError(f"{key} must be {'nonzero' if whole else 'positive'}, not {value!r}.")
        return value


def default_settings() -> Settings:
    return Settings(time_limit=60, memory_limit=_UNREAD, n_jobs=None)
