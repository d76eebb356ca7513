"""Agents in continuous time, whose state drifts as a diffusion says or as they choose."""
