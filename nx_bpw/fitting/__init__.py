"""Weights that give each node a wanted chance of being in the set."""
