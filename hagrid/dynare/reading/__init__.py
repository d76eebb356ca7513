"""Read a Dynare file: its statements become instructions, which `dynare/interpreter.py` runs in order.

parser, splitting, matlab_lines, nodes   a .mod file's text to a syntax tree, with its MATLAB code cut out
script                                   the tree to instructions and experiments; it calls all that follow
commands, values, ramsey                 Dynare's own statements
matlab, workspace                        the MATLAB code that only computes numbers
instructions                             what has been read so far, and what was skipped
steady_state_file                        the MATLAB file beside a model

The last is checked at every load, even from the cache, so neither it nor this file may import sympy or lark.
"""
