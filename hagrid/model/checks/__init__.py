"""Checks of a whole model, once its blocks are read. They report faults, and change nothing."""
