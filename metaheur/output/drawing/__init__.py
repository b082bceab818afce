"""A result in pictures: the front, the flowsheet and the Gantt chart."""
