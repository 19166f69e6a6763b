"""What the laws that follow a periodic orbit share, and their compiled steps."""
