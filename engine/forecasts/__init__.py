"""Forecast models. Each module registers its own in `FORECASTS`."""
