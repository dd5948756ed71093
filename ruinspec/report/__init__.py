"""Models and solutions as HTML: the report, and what a notebook shows."""
