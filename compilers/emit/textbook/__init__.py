"""The short solver for teaching."""
