"""From sensors to current: priors, the operator, filters, estimates and files."""
