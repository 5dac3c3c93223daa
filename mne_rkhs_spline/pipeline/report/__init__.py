"""The answer in words, and the pages of its report."""
