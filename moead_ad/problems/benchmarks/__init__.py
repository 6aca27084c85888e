"""The built-in problems: a module for each suite, and their registry."""
