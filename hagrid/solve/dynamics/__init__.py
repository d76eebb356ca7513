"""Everything that moves: paths, first-order solutions, and whether they are unique."""
