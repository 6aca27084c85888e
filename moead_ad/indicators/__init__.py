"""Quality indicators of point sets."""
