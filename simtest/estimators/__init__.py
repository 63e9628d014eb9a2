"""The assessment methods, one folder each, and the links and losses that they share."""
