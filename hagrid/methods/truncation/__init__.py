"""How far a solution over truncated histories can be trusted."""
