"""Textbook problems with closed forms, at parameters drawn over wide ranges."""

from . import evolving, stationary, undiscounted
from .base import FAMILIES, drawn, errors

__all__ = ["FAMILIES", "drawn", "errors", "evolving", "stationary", "undiscounted"]
