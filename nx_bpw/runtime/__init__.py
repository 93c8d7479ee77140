"""Compiling, limits, workers, progress, bitsets and random numbers."""
