"""The search for generators: whether there is a source, where, and how surely.

Read it from the top down: `response` alternates between the noise and the `components`, each of which is one
of the `maps` times one of the `courses`, and `generators` describes what was found.
"""
