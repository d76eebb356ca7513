"""Many calibrations of one model.

cases      tables, grids and samples -> the list of cases
running    the loop: which case goes to which worker, and what becomes of its outcome
workers    processes on this machine; `worker` is the program that each runs
cluster    the same processes, under Dask workers
store      the folder on disk, from which a run resumes
batch      what the user gets; `summary` and `figures` make its table and plots
"""
