"""Performance tests: from a test file to a verdict, its working and the operating limits."""
