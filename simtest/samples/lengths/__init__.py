"""From length frequencies to catch at age."""
