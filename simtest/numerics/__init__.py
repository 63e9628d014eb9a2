"""The jit decorators, the vector type, random streams and optimisers. Nothing about fish."""
