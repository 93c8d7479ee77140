"""Graph classes, covers by cliques, and widths."""
