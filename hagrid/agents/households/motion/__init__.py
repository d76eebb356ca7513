"""Motion takes today's policies to tomorrow's distribution. Of the policies it knows only the chosen states.

`period.py` moves mass over one period, and `stationary.py` finds where it settles, and differentiates its motion there.
"""
