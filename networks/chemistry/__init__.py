"""The pH of every stream: the carbon that a network carries for it, dosing, and limits on it."""
