"""Reference fronts. They use only IEEE arithmetic and the kernels, so every processor agrees."""
