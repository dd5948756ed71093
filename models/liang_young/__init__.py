"""Liang and Young (2023): lifetime ruin with annuities and no risky asset."""
