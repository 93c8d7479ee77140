"""Print digests of the states that sweeps give for a seed, to compare two environments."""

import hashlib

import networkx as nx

import nx_bpw

SWEEPS = 20

grid = nx.grid_2d_graph(30, 30)
for G in (grid, nx.line_graph(grid), nx_bpw.line_graph(grid)):
    for chains in (64, 1024):
        chain = nx_bpw.GlauberChain(G, 2, chains=chains, seed=1)
        chain.sweep(SWEEPS)
        print(hashlib.sha256(chain.states.tobytes()).hexdigest())
