"""Monte Carlo campaigns: many runs of one scenario, on this machine or a Dask cluster."""
