"""Read a file that has Dynare's commands: its statements become steps, to be run in order."""
