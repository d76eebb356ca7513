"""Run a model file: its experiments, each by its method, gathered into a result."""
