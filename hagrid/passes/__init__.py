"""Model to model, one rewrite a file. `compiler.py` gives their order."""
