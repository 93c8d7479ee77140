"""Perfect matchings: their number, their marginals, and exact samples.

The independent sets of a line graph are the matchings of its root. `pieces` cuts that root down to
the edges that matter, and the other modules each answer questions about one piece.
"""
