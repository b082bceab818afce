"""Units that boil water off a brine."""
