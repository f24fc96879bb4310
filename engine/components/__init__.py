"""Component models. Each module registers its own in `COMPONENTS`."""
