"""One reader for each kind of block: syntax in, checked records out.

They share `scope` for names and faults, `expressions` and `numbers` for formulas, and `options`.
"""
