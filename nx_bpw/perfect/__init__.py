"""Perfect matchings: their number, their marginals, and exact samples."""
