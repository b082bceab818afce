"""The search for a production schedule. `run.py` says how its parts take turns."""
