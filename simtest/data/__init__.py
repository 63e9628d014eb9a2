"""Stocks, indices and truths, and the files that hold them."""
