"""Optimisers, root finders and linear systems."""
