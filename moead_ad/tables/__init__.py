"""Users' text, the numbers in it, and tables whose columns have known names."""
