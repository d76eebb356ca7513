"""The classes and functions that users hold. They join the compiler, the solvers, the results and the report.

model         `load` and Model
result        Result and ExperimentResult, which add methods to the records of `hagrid.results`
distribution  statistics of one block's agents
"""
