"""The small-noise expansion of a model with clouds of agents. docs/small_noise.md gives the mathematics."""
