"""A model's equation in the user's own symbols: what a derivation explains, and what claims are checked against."""
