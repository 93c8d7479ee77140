"""The entry points that NetworkX loads."""

# NetworkX loads these modules during its import, so that import must begin before theirs do.
import networkx  # noqa: F401
