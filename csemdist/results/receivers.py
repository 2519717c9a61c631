"""Each receiver's errors beside their priors, and the data that were discounted."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from csemdist.inverse.errors.fit import DISCOUNTED_BELOW, GROUP
from csemdist.inverse.errors.instruments import COLUMNS, HEADING
from csemdist.results.base import EarthResults
from csemdist.results.tables import as_text


class Shown(NamedTuple):
    """How an unknown of `[errors]` is shown."""

    words: str
    factor: float  # to the unit
    unit: str


SHOWN = {
    "gain": Shown("gain of {}", 100, " %"),
    "clock": Shown("clock", 1000, " ms"),
    "orientation": Shown("turn", 1, "°"),
    "tilt": Shown("{}", 1, "°"),
    "position": Shown("position in {}", 1, " m"),
    "source_height": Shown("source height", 1, " m"),
    "static_shift": Shown("static shift of {}", 1, " decades"),
}
INSTRUMENT_HEADINGS = "Receiver", "Error", "Posterior", "Prior", ""
DISCOUNTED_HEADINGS = "Discounted datum", "Receiver", "Component", "Frequency", "Offset", "Weight"
_STATISTICS = "mean", "sd", "p05", "p50", "p95"
_OF_A_DATUM = "file", "row", "site", "component", "frequency", "offset"
_MOST_ROWS = 60  # of a table in the summary
_STANDS_OUT = 3.0  # standard deviations


def discounted(tree: xr.DataTree) -> xr.Dataset:
    """List the data that heavy tails took for spikes, the worst first."""
    survey = tree.constant_data.to_dataset()
    survey = survey[[name for name in _OF_A_DATUM if name in survey]].load()  # A line source's data have fewer.
    weight = tree[GROUP].weight.values if GROUP in tree.children else np.ones(tree.observed_data.sizes["datum"])
    rows = np.argsort(weight, kind="stable")[: np.sum(weight < DISCOUNTED_BELOW)]
    return survey.assign(weight=("datum", weight)).assign_coords(datum=np.arange(len(weight))).isel(datum=rows)


def instrument_summary(results: EarthResults) -> dict[str, Any]:
    """Give `instruments`, with a row for each unknown that has data, and `discounted_data`, if they were fitted."""
    if results.instrument_fit is None:
        return {}
    spikes = {str(name): array.values.tolist() for name, array in discounted(results.tree).data_vars.items()}
    return {
        "instruments": list(_instrument_rows(results)),
        "discounted_data": [dict(zip(spikes, row, strict=True)) for row in zip(*spikes.values(), strict=True)],
    }


def is_clearly_off(row: dict[str, Any]) -> bool:
    """Say whether the data show that an unknown is not 0."""
    return bool(abs(row["mean"]) > _STANDS_OUT * row["sd"])


def instrument_tables(summary: dict[str, Any]) -> Iterator[tuple[str, tuple[str, ...], list[tuple[str, ...]]]]:
    """Give the title, the headings and the rows of each list that a summary has.

    Of a long list of instruments, only those that are clearly off are shown. The rows of a survey line name their site.
    """
    instruments = summary.get("instruments") or []
    title = "The instruments"
    if len(instruments) > _MOST_ROWS:
        instruments = list(filter(is_clearly_off, instruments))
        title = "The instruments that are clearly off"
    for name, headings, rows, cells in (
        (title, INSTRUMENT_HEADINGS, instruments, instrument_cells),
        ("The data that were discounted", DISCOUNTED_HEADINGS, summary.get("discounted_data"), _discounted_cells),
    ):
        if rows and "earth" in rows[0]:
            yield name, ("Site", *headings), [(row["earth"], *cells(row)) for row in rows]
        elif rows:
            yield name, headings, list(map(cells, rows))


def instrument_text(summary: dict[str, Any]) -> Iterator[str]:
    """Lay those tables out as text."""
    for _, headings, rows in instrument_tables(summary):
        yield from as_text(headings, rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            yield f"… and {len(rows) - _MOST_ROWS:,} more, which --json lists"


def instrument_cells(row: dict[str, Any]) -> tuple[str, ...]:
    """Give one unknown's receiver, name, posterior and prior as text, with a remark if it is clearly not 0."""
    _, factor, unit = SHOWN[row["key"]]
    mean, deviation = factor * row["mean"], factor * row["sd"]
    decimals = int(np.clip(1 - np.floor(np.log10(deviation + 1e-12) + 0.5), 0, 6))
    posterior = f"{mean:+z.{decimals}f}{unit} ± {deviation:.{decimals}f}{unit}"
    if row["prior_sd"] is None:
        return row["receiver"], row["unknown"], posterior, "any", ""
    remark = "clearly off" if is_clearly_off(row) else ""
    return row["receiver"], row["unknown"], posterior, f"± {factor * row['prior_sd']:g}{unit}", remark


def _discounted_cells(row: dict[str, Any]) -> tuple[str, ...]:
    figures = f"{row['frequency']:g} Hz", f"{row['offset']:,.0f} m", f"{row['weight']:.2g}"
    return f"{row['file']}, row {row['row']}", row["site"], row["component"], *figures


def _instrument_rows(results: EarthResults) -> Iterator[dict[str, Any]]:
    instruments = results.errors.instruments
    statistics = _statistics(results)
    if statistics is None or results.instrument_fit is None:
        return
    prior = np.maximum(instruments.spread, results.instrument_fit.wider)
    has_data = np.isin(np.arange(instruments.spread.size), instruments.places).reshape(instruments.spread.shape)
    key_of = {column: key for key, columns in COLUMNS.items() for column in instruments.columns[columns].tolist()}
    for receiver, column in np.argwhere(has_data & (instruments.spread > 0)).tolist():
        is_any_heading = column == HEADING and instruments.has_any_heading[receiver]
        yield {
            "key": key_of[column],
            "unknown": SHOWN[key_of[column]].words.format(instruments.label_of(column)),
            "prior_sd": None if is_any_heading else float(prior[receiver, column]),
            "receiver": str(instruments.names[receiver]),
            **dict(zip(_STATISTICS, statistics[:, receiver, column].tolist(), strict=True)),
        }


def _statistics(results: EarthResults) -> np.ndarray | None:
    """Give each unknown's posterior, (statistic, receiver, unknown): from the draws, or else about the best model."""
    diagnostics = results.diagnostics
    if keys := [key for key in COLUMNS if key in diagnostics]:
        by_key = {key: diagnostics[key].sel(statistic=list(_STATISTICS)).transpose("statistic", ...) for key in keys}
        return results.errors.instruments.from_variables({key: by_key[key].values for key in keys}, len(_STATISTICS))
    if results.examination is None:
        return None
    mean, deviation, _ = results.examination
    return np.array([mean, deviation, *(mean + ndtri(level) * deviation for level in (0.05, 0.5, 0.95))])
