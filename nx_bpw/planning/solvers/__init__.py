"""The solvers, each of which answers some questions on some components."""
