"""The checked, immutable model, and the algebra that it is written in."""
