"""The search for sources, from arrays to a posterior.

An ``Observation`` is a few fields to explain, each with its noise. ``Candidates`` are
the local kernels that could give them. ``find_posterior`` turns the two into a
``Posterior``, in which each term has a chance to exist and a law over the candidates.
"""
