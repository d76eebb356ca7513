"""Steady states at zero noise, which the manual also calls rest points. Each period is expanded around one."""
