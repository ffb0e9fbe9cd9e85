"""What analysts do with an equilibrium: checks, slopes, sweeps, plots and the report."""
