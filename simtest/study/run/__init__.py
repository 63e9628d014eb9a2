"""Running a study's chunks, on this machine or on a cluster."""
