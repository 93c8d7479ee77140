"""What every call runs on: threads, compiling, limits, progress, bitsets and random numbers."""
