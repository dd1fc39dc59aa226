"""Checking a given Q-matrix: its structure, its items and its rows."""
