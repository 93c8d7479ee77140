"""Exact tables: a graph is compiled to an arithmetic circuit, which is then evaluated."""
