"""Many calibrations of one model.

settings   tables, grids and samples -> the list of cases
running    the loop: which case goes to which worker, and what becomes of its outcome
processes  the workers on this machine; `worker` is the program that each runs, and `outcomes` what it does
cluster    the same processes, under Dask workers
store      the folder on disk, from which a run resumes
batch      what the user gets, as a `case` at a time; `summary` makes its table and plots
"""
