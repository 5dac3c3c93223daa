"""What all layers that use MNE share: logging, limits, caches and safe writing."""
