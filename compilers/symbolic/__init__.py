"""Algebra on a `Problem`: one file a pass."""
