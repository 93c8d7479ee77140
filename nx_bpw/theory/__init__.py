"""The objects in the proof of the mixing theorem."""
