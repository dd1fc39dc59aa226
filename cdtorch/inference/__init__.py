"""From parameters and answers to a `Posterior`. It does not know how they were fitted."""
