"""A study's folder, and the tables that are made from it."""
