"""Root finding, with no economics in it."""
