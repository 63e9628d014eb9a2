"""Bootstrap, retrospective, profile, influence and residuals."""
