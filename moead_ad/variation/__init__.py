"""Operators that make children."""
