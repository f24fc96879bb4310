"""Seeded generators of series. Each module registers its own in `GENERATORS`."""
