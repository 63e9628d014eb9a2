"""Multispecies VPA: Lassen & Medley (2001), section 4.8, with other food."""
