"""Several tests of one class, read one by one and joined."""
