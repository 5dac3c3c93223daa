"""From a lab's recording to an analysis, with its files and its report."""
