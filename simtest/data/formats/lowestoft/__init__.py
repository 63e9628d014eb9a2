"""The files of the Lowestoft VPA suite, whose layouts SAM shares."""
