"""Diffusion with a diffusion, in continuous time."""
