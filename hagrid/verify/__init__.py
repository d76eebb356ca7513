"""Evidence that an answer is right, by routes that the solvers do not take."""
