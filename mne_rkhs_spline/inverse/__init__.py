"""The MNE layer: from an Info and a covariance to source estimates."""
