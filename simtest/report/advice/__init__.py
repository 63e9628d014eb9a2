"""The report of one stock's advice."""
