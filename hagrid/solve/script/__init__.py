"""Run the steps of a file that has Dynare's commands."""
