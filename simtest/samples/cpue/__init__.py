"""From records of catch and effort to an index of abundance."""
