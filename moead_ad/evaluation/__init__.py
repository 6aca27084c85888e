"""Evaluations that are worth more than the search: run side by side, logged, and reused."""
