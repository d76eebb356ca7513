"""Agents with a diffusion, in continuous time."""
