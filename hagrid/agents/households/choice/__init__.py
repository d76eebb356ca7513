"""Choice takes tomorrow's expectations to today's policies, and knows nothing of mass.

`period.py` solves one period, `stationary.py` finds the policies that reproduce themselves, and `differential.py`
differentiates a period's solution.
"""
