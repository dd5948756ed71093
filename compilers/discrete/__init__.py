"""The numerical plan: coordinates and coefficients, still without arrays."""
