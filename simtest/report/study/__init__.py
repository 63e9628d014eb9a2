"""The report of a study or a cross-test."""
