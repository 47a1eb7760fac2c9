"""Files in, one dataset out."""

from popmodel.sources.bundled import (
    bundled_countries,
    printed_table,
    template,
    un_projection,
    un_yearly_population,
    us_death_probabilities,
)
from popmodel.sources.dataset import Dataset, joint_credit
from popmodel.sources.graduation import graduate_counts, graduate_rates
from popmodel.sources.load import load_countries, load_data
from poptables.countries import Country
from poptables.download.publishers import fetch
from poptables.table import Origin

__all__ = [
    "Country",
    "Dataset",
    "Origin",
    "bundled_countries",
    "fetch",
    "graduate_counts",
    "graduate_rates",
    "joint_credit",
    "load_countries",
    "load_data",
    "printed_table",
    "template",
    "un_projection",
    "un_yearly_population",
    "us_death_probabilities",
]
