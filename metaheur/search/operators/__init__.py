"""The ways to make a job from what the search has found. Each has a name, under which its gains are counted.

plan           what they all read, and the choice of a place on the front
trials         those that look for a better structure, drawn by their gains
unit_list      each set of units against its neighbours, from a list
continuation   along the front: its ends, its gaps, and each structure to its neighbours' places
storage        each tank, with each set of units
baselines      the best design with no unit, and with each set of units
"""
