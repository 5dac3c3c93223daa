"""Which trials go in, and how they are cleaned."""
