"""Units that take ions out with chemicals."""
