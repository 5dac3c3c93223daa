"""What currents are expected, and their representers."""
