"""The mathematics on the ball."""
