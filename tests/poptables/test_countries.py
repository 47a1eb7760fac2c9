"""Countries by code or name."""

import pytest

from popmodel import InputError, load_data


@pytest.mark.parametrize(
    ("query", "code"),
    [
        *[(name, "GRC") for name in ("EL", "gr", "GRC", " greece ")],
        *[("UK", "GBR"), ("NA", "NAM"), ("no", "NOR"), ("Türkiye", "TUR"), ("Taiwan", "TWN")],
        *[("cote d'ivoire", "CIV"), ("The Netherlands", "NLD"), ("Czech Republic", "CZE")],
    ],
)
def test_codes_and_names(query, code):
    assert load_data(query).country.code == code


@pytest.mark.parametrize(
    ("query", "message"),
    [("Korea", "South Korea"), ("Somalia", "nothing for Somalia"), ("", "Give an ISO")],
)
def test_a_country_that_is_not_there(query, message):
    with pytest.raises(InputError, match=message):
        load_data(query)
