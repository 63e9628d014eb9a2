"""Untuned virtual population analysis."""
