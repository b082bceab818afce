"""How programs are compiled, where they run, and how they are kept. Nothing here knows of water."""
