"""Work that lives in a folder and can be resumed: single runs, their checkpoints, and sweeps."""
