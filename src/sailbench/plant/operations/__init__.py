"""What happens to a flight besides its physics: faults, the space link, and actions from the ground."""
