"""Energy-management strategies. Each module registers its own in `STRATEGIES`."""
