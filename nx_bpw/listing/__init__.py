"""Families of independent sets that can be indexed and searched without being listed."""
