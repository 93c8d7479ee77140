"""Graphs as arrays, with their cliques, twins and orders."""
