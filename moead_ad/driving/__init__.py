"""The one loop that drives every search, its hooks, and the functions that users call."""
