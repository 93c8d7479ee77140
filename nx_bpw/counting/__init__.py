"""Reading a circuit, with a module for each kind of number, and summing out nodes."""
