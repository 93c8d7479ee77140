"""Compiling the maximal sets of a graph to a circuit without signs."""
