"""When a fit should not be believed: the type, and the checks that every method's fits go through."""
