"""Management strategy evaluation: procedures, their manager, and the closed loop."""
