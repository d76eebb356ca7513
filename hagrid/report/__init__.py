"""What people read, made from results alone.

summary, text       a result in a terminal
charts, exhibits    its figures and its tables
sameness            which numbers differ by rounding alone
contents            which of them the report has, in which section
page, cells, files  the report as HTML, LaTeX and the files that are saved
"""
