"""The backend's settings, which users reach as ``nx.config.backends.bpw``."""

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
        """Check a new value of a setting, and return it for NetworkX to store."""
        if value is None or value is _UNREAD:
            return value
        if key == "n_jobs":
            _check_n_jobs(value)
        else:
            _check_limit(key, value)
        return value


def _check_n_jobs(value: Any) -> None:
    """Raise unless the value is an integer other than 0."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"n_jobs must be an integer or None, not {value!r}.")
    if value == 0:
        raise ValueError(f"n_jobs must be nonzero, not {value!r}.")


def _check_limit(key: str, value: Any) -> None:
    """Raise unless the value for the setting `key` is a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{key} must be a number or None, not {value!r}.")
    if not float(value) > 0:  # which also refuses NaN
        raise ValueError(f"{key} must be positive, not {value!r}.")


def default_settings() -> Settings:
    """Return the settings that a process starts with."""
    return Settings(time_limit=60, memory_limit=_UNREAD, n_jobs=None)
