"""Fits the constants of a membrane model to a plant's logs, or to a vendor's projection.

records    reads their table
kinds      what is measured and fitted on each kind of membrane
fitting    the descent, and which constants the records fix
files      the keys for a study, the table and the plot
"""
