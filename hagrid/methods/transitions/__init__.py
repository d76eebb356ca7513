"""Perfect-foresight paths: a path block, or a nonlinear impulse response."""
