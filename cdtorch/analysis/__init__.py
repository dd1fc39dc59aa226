"""What follows from a `Posterior`, whichever model gave it."""
