"""ADAPT: a VPA whose terminal F is fitted to indices by least squares."""
