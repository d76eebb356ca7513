"""The tolerances that several solvers share. One that a single routine needs stands beside that routine."""

# A residual is measured against the size of the terms in its equation. This leaves six digits to rounding.
TOLERANCE = 1e-10
# Accepted only when Newton's method can do no better: rounding in a fine grid's rates can exceed TOLERANCE.
ROUNDING_FLOOR = 1e-8
# A relative difference that a few dozen operations in double precision can leave.
ROUNDING = 1e-14
# A singular value or a pivot below this share of the largest is zero, in a matrix that has been scaled.
RANK_CUTOFF = 1e-12
# An entry of a unit null vector above this marks an unknown that moves along it; the rest are rounding.
NULL_ENTRY = 1e-6
# Added to a divisor that may be exactly 0. It changes no other quotient.
TINY = 1e-300
