"""The moves of the Markov chains, and whether chains agree."""
