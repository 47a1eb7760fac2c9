"""Files and downloads in, long tables out. It knows nothing of forecasts.

Every name here is private, and may change. Those that are public are in ``popmodel.sources``.
"""
