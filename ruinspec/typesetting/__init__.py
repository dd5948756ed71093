"""Words and formulas as text, LaTeX, Markdown and HTML. Nothing here knows what a model is."""
