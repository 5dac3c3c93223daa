"""What was measured: channels, reference, noise, rank, and checks of data."""
