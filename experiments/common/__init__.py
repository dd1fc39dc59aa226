"""What the scripts share: their command line, data, cache and steps."""
