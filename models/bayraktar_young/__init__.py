"""Bayraktar and Young (2007): lifetime ruin under borrowing constraints."""
