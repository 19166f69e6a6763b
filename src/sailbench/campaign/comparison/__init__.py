"""Two campaigns, compared run by run."""
