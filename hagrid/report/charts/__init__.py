"""Figures. Each is described once, as a Chart, and can be drawn in two ways.

responses, agents   what each figure shows, as a Chart of `records`
overlay, sweeps     the same for several results, and for a batch
layout, writers     a Chart as marks, and those as SVG, PDF and PNG: all that is saved
figure              a Chart as a matplotlib Figure: all that `plot()` gives

matplotlib takes longer to start and to draw one file than a small model takes to solve, so saving does without it.
"""
