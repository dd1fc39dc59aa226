"""What headings and cells mean, by language."""
