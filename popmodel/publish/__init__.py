"""Results on disk: the book, single chapters and saved forecasts."""

from popmodel.publish.notebooks.run import run_chapter, sweep_chapter
from popmodel.publish.page.backtests import cached_backtest
from popmodel.publish.page.catalogue import build_record, code_reference
from popmodel.publish.page.comparison import published_results
from popmodel.publish.page.markdown import markdown_table, say
from popmodel.publish.page.setup import headlines, page_inputs, start_chapter
from popmodel.publish.page.sliders import slider
from popmodel.publish.saved import SavedForecast, read_forecast, save_forecast
from popmodel.publish.site.build import build_book

__all__ = [
    "SavedForecast",
    "build_book",
    "build_record",
    "cached_backtest",
    "code_reference",
    "headlines",
    "markdown_table",
    "page_inputs",
    "published_results",
    "read_forecast",
    "run_chapter",
    "save_forecast",
    "say",
    "slider",
    "start_chapter",
    "sweep_chapter",
]
