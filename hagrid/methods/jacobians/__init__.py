"""A block's sequence-space Jacobians, for users."""
