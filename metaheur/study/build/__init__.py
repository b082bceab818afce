"""From the validated tables of a study to its plant."""
