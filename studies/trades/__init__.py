"""Single runs, comparisons, sweeps and tuning, and the campaigns that they rest on."""
