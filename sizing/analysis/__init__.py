"""Questions to a cube: other prices, frontiers, near misses and robust designs."""
