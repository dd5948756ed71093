"""Uratani: lifetime ruin when consumption follows wealth."""
