"""Graph classes that forbidden induced subgraphs define."""
