"""Monte Carlo campaigns: many runs of one scenario, on this machine or a Dask cluster."""

PLAN = "campaign.json"
"""The file that marks a folder as a campaign's."""
