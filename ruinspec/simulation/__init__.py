"""Monte Carlo of the declared dynamics under a computed policy."""
