"""Instantaneous separable VPA (Kizner & Vasilyev 1997; Vasilyev 2004)."""
