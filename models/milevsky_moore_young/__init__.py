"""Milevsky, Moore and Young (2006): lifetime ruin with life annuities."""
