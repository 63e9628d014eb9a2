"""Separable VPA: F is a year effect times a selectivity at age."""
