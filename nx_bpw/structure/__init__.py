"""Graphs as arrays, with their cliques, twins, orders, matchings, cuts and embeddings."""
