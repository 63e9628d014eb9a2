"""FLR's objects, from the files that R saves."""
