"""The paper's search for a Q-matrix: QST starts a population, and HBCA calibrates it."""
