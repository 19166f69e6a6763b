"""Attitude control: the torques that turn a rigid body to the sail angles that are wanted."""
