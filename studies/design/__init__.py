"""Linear analysis, the unloading bound, and flight C."""
