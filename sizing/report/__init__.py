"""One HTML file that recommends a plant and shows why."""
