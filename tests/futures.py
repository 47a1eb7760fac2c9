"""What no forecast of a country may say. A test takes a sample, and a benchmark takes them all."""

import popmodel

HORIZONS = (50, 200)
LONG_LIVED = 70  # years of life expectancy
NEAR = 3  # years


def far_ahead(code, paths=400):
    """A row for each measure and horizon: its mean and interval, and its value today."""
    model = popmodel.fit_model(popmodel.load_data(code))
    forecast = popmodel.simulate(model, horizon=HORIZONS[-1], paths=paths, workers=1)
    table = forecast.to_frame()
    table["horizon"] = table["year"] - model.base_year
    today = table[table["horizon"] == 0].set_index("measure")["median"]
    table["today"] = table["measure"].map(today)
    return table[table["horizon"].isin(HORIZONS)].assign(country=code)


def impossible(table):
    """The rows whose mean is outside their interval, or whose long lives may shorten by much."""
    stray_mean = ~table["mean"].between(table["lower"], table["upper"])
    long_lived = table["measure"].str.startswith("life") & (table["today"] > LONG_LIVED)
    return table[stray_mean | (long_lived & (table["lower"] < table["today"] - NEAR))]
