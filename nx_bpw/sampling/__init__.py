"""Samplers for the hard-core model, and the choice among them."""
