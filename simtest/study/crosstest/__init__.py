"""Self-tests and cross-tests on a real stock."""
