"""Questions, the solvers that answer them, and the choice among those. Start at `asking.py`."""
