"""Catch equations, survey timing, plus groups and stock-recruit curves."""
