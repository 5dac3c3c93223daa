"""Pictures of estimates, sources and fields, drawn from plain arrays."""
