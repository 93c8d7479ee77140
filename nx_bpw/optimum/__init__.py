"""One heaviest independent set, proved."""
