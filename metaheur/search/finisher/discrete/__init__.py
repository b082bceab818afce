"""The choices that are all or nothing: moves that change a network's structure, and rules that it must meet.

Both only edit networks and subproblems. They never call the solver.
"""
