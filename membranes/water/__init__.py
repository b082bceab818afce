"""Water and what is dissolved in it: constants, properties, and the species with their names."""
