"""The equations of 63.344, 63.1450 and 63.7732, as pure functions that show their working."""
