"""Constraints, handled once for every algorithm."""
