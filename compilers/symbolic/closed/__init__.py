"""Closed forms, found from the structure of an equation."""
