"""VPAs tuned to the effort of several fleets: Lassen & Medley (2001), sections 10.4 and 10.5."""
