"""Figures, pages and printed tables."""
