"""Compiling a graph to an arithmetic circuit."""
