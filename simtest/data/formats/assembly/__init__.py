"""From what the readers found, in any format, to the arguments of a `Stock`."""
