"""Learn what countries teach about one another, and write data/priors.csv.

    python data/learn_priors.py

Each country's series are predicted from 1980, 1990, 2000 and 2010, and the priors are those under
which what then happened was most likely.

The table is learned once from all the bundled countries, and again without each fifth of them. A
bundled country always gets the column that left it out.
"""

import csv
import io

from joblib import Parallel, delayed
from prior_cases import BASE_YEARS, cases_of, setbacks_of
from prior_likelihood import learn_recovery, learn_series
from prior_settings import ASSUMED, LEARNED
from prior_standards import Table, learn_standards

from popmodel.observed.standards import FOLDS, TABLE, fold_of
from popmodel.sources import bundled_countries, load_countries
from poptables.writing import write_atomically


def learn(without: int | None) -> Table:
    """One column of the table, from the countries outside a fold."""
    codes = [country.code for country in bundled_countries() if fold_of(country) != without]
    datasets = load_countries(codes)
    table = learn_standards(datasets)
    cases = [case for each in datasets for t in BASE_YEARS for case in cases_of(each, t, table)]
    for series in dict.fromkeys(name.split(".")[0] for name in LEARNED):
        table |= learn_series(series, cases)
    table |= learn_recovery([setbacks_of(each, table) for each in datasets])
    return table | ASSUMED


def main() -> None:
    folds = {"all": None} | {f"without_{fold}": fold for fold in range(1, FOLDS + 1)}
    columns = Parallel(n_jobs=-1)(map(delayed(learn), folds.values()))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["setting", "term", *folds])
    for name, terms in columns[0].items():
        for term in terms:
            writer.writerow([name, term, *(f"{column[name][term]:.4g}" for column in columns)])
    write_atomically(TABLE, text.getvalue().encode())


if __name__ == "__main__":
    main()
