"""Vectors of eight replicates: the type, its arithmetic, and moving replicates through its lanes."""
