"""Each idea about fish, once: catch equations, plus groups, stock-recruit curves, a year's projection."""
