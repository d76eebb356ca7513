"""The tolerances that the kinds of block share."""

# Less mass than this is the error in a stationary distribution, and stands for nobody.
NOBODY = 1e-12
# A choice this close to a limit is on it. A solver puts it there exactly, so only the limit's own rounding is left.
ON_LIMIT = 1e-12
# Probabilities must sum to 1, and rates to 0, within this. It admits a table that was typed to eleven digits.
SUMS_TO_ONE = 1e-10
