"""Reading a circuit: one module for each kind of number."""
