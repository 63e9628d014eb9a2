"""The one safe way to write into a user's folder."""
