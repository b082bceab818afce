"""The search for a plant's front. `docs/search.md` has the picture.

loop          the whole method, with its numbers in `params`
operators     make jobs, from the `archive` and the shape of its `front`
tally         counts what each operator gains, and shares out the work by that
workers       map the jobs over threads, processes and other machines
finisher      does a job, with `chains` for the pipes
driver        runs the loop against the clock (`stopping`), and gathers the result
"""
