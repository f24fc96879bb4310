"""The keys of each search, registered in `SEARCHES`. The searches are in `sizing.search`."""
