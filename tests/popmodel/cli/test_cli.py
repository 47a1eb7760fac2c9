import io

import pandas as pd
import places
import pytest

import popmodel
from popmodel.cli import main


@pytest.fixture
def run(capsys):
    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


def test_forecast_csv_is_all_of_standard_output_and_agrees_with_python(run):
    status, out, err = run("forecast bulgaria --paths 50 --horizon 3 --seed 4 --level 80 --csv")
    assert status == 0 and "Simulating" in err
    assert out.splitlines()[:2] == ["year,mean,lower,median,upper", "2020" + ",6933652.0" * 4]
    same = popmodel.forecast_population("BG", paths=50, horizon=3, seed=4, level=80).table()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), index_col=0), same, atol=0.051)


def test_the_seed_fixes_the_numbers(run):
    first, again, other = (run("forecast BG --paths 20 --csv --seed", s)[1] for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_forecast_prints_a_readable_table_and_saves(run, made_up_folder, tmp_path):
    status, out, _ = run("forecast BG --paths 20 --data", made_up_folder, "--out", tmp_path)
    assert status == 0 and "1 January" in out and "working_age_share" in out
    assert popmodel.read_forecast(tmp_path).record["parameters"]["base_year"] == 2011


def test_data_can_be_repeated(run, made_up_folder):
    files = [word for name in ("a.txt", "b.txt") for word in ("--data", made_up_folder / name)]
    status, out, _ = run("lifetable BGR --year 2005 --sex Male --csv", *files)
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and ",".join(table) == "age,mx,qx,ax,lx,dx,Lx,Tx,ex"
    assert table["age"].tolist() == list(range(111))


def test_the_readable_life_table_marks_the_open_age(run):
    assert "110+" in run("lifetable NA --year 2020 --sex female")[1].splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast Bulgria", "Did you mean Bulgaria (BGR)"),
        ("forecast BG --base-year 2013", "1980, 1990, 2000, 2010, 2020"),
        ("forecast BG --base-year 1960", "needs 4 years"),
        ("forecast BG --paths 0", "paths must be"),
        ("forecast BG --horizon -1", "horizon must be"),
        ("forecast BG --seed -1", "seed must be"),
        ("forecast BG --level 0.9", "percentage"),
        ("forecast BG --level nan", "percentage"),
        ("forecast BG --sources fertilty", "Did you mean fertility"),
        ("forecast BG --model best", "Choose from"),
        ("forecast BG --paths many", "--paths"),
        ("forecast BG --data nowhere", "nowhere: there is no such file"),
        ("lifetable BG --year 2015 --sex male", "Years with data: 1950, 1960"),
        ("lifetable BG --year 2020", "--sex"),
        ("lifetable BG --year 2019 --sex male --forecast", "from 2020 to 2220"),
        ("lifetable BG --year 2020 --sex male --base-year 2010", "Add --forecast"),
        ("lifetable BG --year 2020 --sex male --interval", "needs counts of deaths"),
        ("forecast BG --measure median --out x", "Did you mean median_age"),
        ("forecast BG --above 5 --below 4 --out x", "Nothing is both"),
        ("forecast BG --above nan", "finite number"),
        ("forecast BG --ever", "for above, for below"),
        ("backtest BG --migration guess", "guess"),
        ("project BG --scenario targt", "Did you mean target"),
        ("project BG --to 2000", "last year must be"),
        ("backtest BG --horizons 5,x", "whole numbers"),
        ("run 99 --out x.ipynb", "13-forecast"),
        ("run 13 --out x.md", "ends in .ipynb"),
        ("build -p contry ES", "Did you mean country"),
        ("build -p country Span", "Spain"),
        ("build -p paths lots", "whole number"),
        ("build -p base_year 2013", "no population for 2013"),
        ("", "COMMAND"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, line, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1] and "Traceback" not in err
    assert list(tmp_path.iterdir()) == []


def test_malthus_has_a_row_for_each_country_and_year(run):
    status, out, _ = run("malthus bg Nigeria --csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and list(table) == ["country", "year", "alpha", "nrr"]
    assert table["country"].tolist() == ["BGR"] * 8 + ["NGA"] * 8
    assert ((table["alpha"] > 0) == (table["nrr"] > 1)).all()
    assert "+0.0" in run("malthus NG")[1]


def test_project_prints_every_variant_or_ones_own(run, tmp_path):
    table = pd.read_csv(io.StringIO(run("project BG --csv")[1]))
    assert list(table) == ["scenario", "year", "population"] and len(table) == 3 * 61
    (tmp_path / "s.toml").write_text('name = "=1+1"')
    out = run("project BG --to 2021 --csv --scenario", tmp_path / "s.toml")[1]
    assert out.splitlines()[1] == "'=1+1,2020,6933652.0"
    assert "Latvia" in run("project Baltics --districts EE,LV --to 2030")[1]


@pytest.mark.slow
def test_backtest_prints_cases_or_scores(run):
    line = "backtest bg EL --base-years 2000,2010 --horizons 10 --paths 20"
    table = pd.read_csv(io.StringIO(run(line, "--csv")[1]))
    assert ",".join(table) == "country,base_year,horizon,actual,lower,median,upper"
    assert table["country"].tolist() == ["BGR", "BGR", "GRC", "GRC"]
    report = run(line)[1]
    assert all(word in report for word in ("straight line", "thesis", "Ages 65+"))


def test_a_measure_and_its_probability_agree_with_python(run):
    line = "forecast BG --paths 40 --horizon 3 --measure total_fertility"
    same = popmodel.forecast_population("BG", paths=40, horizon=3)
    table = pd.read_csv(io.StringIO(run(line, "--csv")[1]), index_col=0)
    pd.testing.assert_frame_equal(table, same.table("total_fertility"), atol=1e-6)
    chances = pd.read_csv(io.StringIO(run(line, "--csv", "--below", 1.55, "--ever")[1]))
    expected = same.probability("total_fertility", below=1.55, ever=True)
    pd.testing.assert_frame_equal(chances, expected.reset_index())
    assert "total_fertility is above 1.6, in each year" in run(line, "--above", 1.6)[1]


def test_a_future_life_table_has_the_forecasts_interval(run):
    line = "lifetable BG --year 2024 --sex male --forecast --paths 40 --level 80"
    assert run(line, "--csv")[1].startswith("age,mx,qx,ax,lx,dx,Lx,Tx,ex\n")
    assert "80% forecast interval" in run(line)[1]
    at_birth = pd.read_csv(io.StringIO(run(line, "--csv", "--interval")[1])).iloc[0]
    forecast = popmodel.forecast_population("BG", paths=40, horizon=4, level=80)
    same = forecast.table("life_expectancy_male").loc[2024, ["lower", "upper"]]
    assert at_birth[["lower", "upper"]].tolist() == pytest.approx(same.tolist())


@pytest.mark.slow
def test_a_small_places_life_table_has_its_note_and_sampling_interval(run, tmp_path):
    place = places.make_place(3000, "closed", seed=1)
    place.table().to_csv(tmp_path / "place.csv", index=False)
    year = place.last_year - 1
    line = f"lifetable --year {year} --sex female --interval --level 80 --csv"
    status, out, err = run(line, place.name, "--data", tmp_path)
    dataset = popmodel.load_data(place.name, tmp_path)
    assert status == 0 and popmodel.period_life_table(dataset, year, "female").notes[0] in err
    interval = pd.read_csv(io.StringIO(out), index_col=0)[["lower", "upper"]]
    same = popmodel.forecast.life_expectancy_interval(dataset, year, "female", 80)
    pd.testing.assert_frame_equal(interval, same)
