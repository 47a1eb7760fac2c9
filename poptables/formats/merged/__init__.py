"""Several places as one, as ``merge=A+B`` asks.

``places`` finds the members and names the result. ``members`` says which of them count in each
year, and ``sums`` adds up their ages. ``changes`` guesses which places to merge.
"""
