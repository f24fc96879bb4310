"""Study files: reading, checking, and the `Study` that results."""
