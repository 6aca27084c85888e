"""What several algorithms select with: directions, scalarising and dominance."""
