"""Everything about Dynare's scripts: their MATLAB, their commands, and the conventions of their results."""
