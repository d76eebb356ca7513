"""First-order solutions around a steady state, and whether they are unique."""
