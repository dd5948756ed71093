"""Printing a plan as a standalone module."""
