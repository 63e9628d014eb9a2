"""Reference points, projections and harvest rules."""
