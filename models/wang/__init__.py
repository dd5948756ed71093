"""Wang (2013): ruin without control, and annuitization under a CIR interest rate."""
