"""The contracts of an operating model and of its world."""
