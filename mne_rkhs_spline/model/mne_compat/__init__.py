"""What makes the operator MNE's own: its keys, each computed when first read."""
