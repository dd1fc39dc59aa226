"""The Q-matrix in its forms, and its match with the answers' items."""
