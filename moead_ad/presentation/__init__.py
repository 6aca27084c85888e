"""Choosing from a front and looking at it. It knows only plain data."""
