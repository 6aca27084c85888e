"""The comparisons as CSV, LaTeX and terminal text."""
