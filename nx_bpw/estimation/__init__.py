"""Monte Carlo estimates of partition functions, counts by size and marginals."""
