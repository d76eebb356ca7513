"""Equations as MathML, for the report. They are typeset while compiling, so a cached run needs no algebra."""
