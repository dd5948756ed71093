"""Further problems from the literature."""
