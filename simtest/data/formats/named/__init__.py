"""Files, sheets and tables that are known by their names."""
