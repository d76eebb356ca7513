"""Generated module to numbers. Nothing here imports sympy or lark, or knows a model by name."""
