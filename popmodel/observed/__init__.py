"""What the data say: counts, life tables, past migration, and the history that a model may know.

Its public names are in ``popmodel.forecast``.
"""
