"""Speed and memory, beside the tools that a user would otherwise reach for."""
