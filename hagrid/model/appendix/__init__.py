"""A planner's problem over households, as the appendix of a paper would state it.

The solver's conditions, from `passes/planner.py`, are on a grid and in the compiler's names. These are derived from
the file's own equations, for a household that is followed through time.

abbreviations   the file's locals, put back where the readers wrote them out
multipliers     the constraints, each with a multiplier that is named after it
lagrangian      the Lagrangian's derivatives
contents        what is said, and in which order
writing         that, as text or LaTeX
"""
