"""From a file to rates: sheets of cells, then blocks of ages, then what their columns mean, then one choice."""
