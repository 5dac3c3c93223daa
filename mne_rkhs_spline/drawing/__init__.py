"""Values on a grid as pictures, which estimates draw themselves with."""
