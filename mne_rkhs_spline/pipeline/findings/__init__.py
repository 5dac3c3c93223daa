"""What an analysis finds, with its files and its pages."""
