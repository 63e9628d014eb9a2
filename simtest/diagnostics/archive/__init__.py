"""Stored fits: the record from which one is run again, and several side by side (TASACS, section 6.1)."""
