"""Write the page again from the tables in `experiments/results`, running nothing."""

from experiments.page import write

if __name__ == "__main__":
    print(f"Wrote {write()}.")
