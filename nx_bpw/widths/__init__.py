"""Pathwidth, and bipartite pathwidth: the greatest pathwidth of an induced bipartite subgraph.

Start at `pathwidth` and `bipartite`, which close in on the two widths. The other modules each
supply a way to prove an upper or a lower bound. "The paper" is Dyer, Greenhill and Müller,
"Counting independent sets in graphs with bounded bipartite pathwidth" (WG 2019).
"""
