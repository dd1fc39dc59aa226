"""Write the page and the README's figures again from the tables, running nothing."""

from experiments.page import write

if __name__ == "__main__":
    print(f"Wrote {write()}.")
