"""What a generated module imports: its records and its primitives. The compiler and the solvers meet here."""
