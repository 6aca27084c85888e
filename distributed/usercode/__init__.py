"""Finding, hashing, shipping and isolating users' code."""
