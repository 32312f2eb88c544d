"""One function for each kind of test file: it reads the keys, and fills in the result."""
