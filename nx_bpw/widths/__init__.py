"""Pathwidth and bipartite pathwidth."""
