"""The linear inverse as users call it: making, applying and examining operators."""
