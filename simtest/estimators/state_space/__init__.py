"""The state-space assessment model of Nielsen & Berg (2014), which working groups know as SAM."""
