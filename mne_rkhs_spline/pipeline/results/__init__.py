"""One result for each kind of analysis, with its words, its tables and its files."""
