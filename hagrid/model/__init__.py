"""The checked, immutable model.

records, algebra, functions     what a model is made of
derivatives, inversion          algebra that the passes and the code generator share
checker, readers, checks        from a syntax tree to a model
listing, notation, typeset      from a model to text, LaTeX and MathML
appendix                        a planner's Lagrangian and conditions over households, in the file's own names
"""
