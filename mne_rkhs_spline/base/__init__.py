"""What every layer on MNE shares: messages, limits, and private imports."""
