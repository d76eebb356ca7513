"""The small-noise expansion of clouds of agents. docs/methods/small_noise.md gives the mathematics."""
