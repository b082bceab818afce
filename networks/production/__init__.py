"""A batch plant that also chooses what to make: its recipes, and the schedules that follow them."""
