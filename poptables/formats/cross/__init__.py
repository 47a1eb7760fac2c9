"""Any table by age, long or crossed, in four steps, which ``tables`` runs.

``grid`` finds which columns hold labels and which numbers. ``layout`` gives a meaning to each
column (``header``) and each row (``stub``, ``sections``). ``choices`` leaves one number for each
place (``places``), year, sex and age. ``cells`` reads them, in the light of what the titles say
(``context``).

``plain`` is a short cut through these steps, for a large long table with nothing odd in it.
"""
