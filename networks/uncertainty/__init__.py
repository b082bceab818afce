"""Uncertain feeds: designing for several scenarios, and testing a design on many."""
