"""The specification of a study, its runner and its store."""
