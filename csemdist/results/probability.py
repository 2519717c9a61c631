"""The answer of `csemdist probability`, with the marks that say how far to trust it."""

from typing import Any, NamedTuple

import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.results.base import EarthResults
from csemdist.results.findings.verdict import Verdict, plain

_PLACES = "distance", "x", "y"


class Answer(NamedTuple):
    chances: xr.Dataset  # `probability` and `monte_carlo_error`, perhaps for each column of a section or a volume
    verdict: Verdict
    is_approximate: bool | None  # None for a run that has only exact methods
    has_draws: bool

    def as_plain(self) -> dict[str, Any]:
        figures = {str(name): self.chances[name].values.tolist() for name in (*self._places, *self.chances.data_vars)}
        figures["converged"] = self.verdict.converged
        if self.is_approximate is not None:
            figures["approximate"] = self.is_approximate
        figures["poor_fit"] = self.verdict.poor_fit is not None
        return plain(figures | {"findings": [finding.as_plain() for finding in self.verdict.findings]})

    def as_text(self, question: str) -> str:
        caveat = "; but the fit is poor, so this is not a finding" if self.verdict.poor_fit else ""
        if not self.has_draws:
            caveat += "; from one best model"
        elif self.is_approximate:
            caveat += "; from approximate draws"
        if not self._places:
            chance, error = float(self.chances["probability"]), float(self.chances["monte_carlo_error"])
            spread = f" ± {error:.2g} (Monte Carlo error)" if self.has_draws else ""
            return f"P({question}) = {chance:.4f}{spread}{caveat}"
        lines = [f"P({question}), with its Monte Carlo error{caveat}"]
        lines.append("".join(f"{place} (m)".rjust(12) for place in self._places))
        for row in self.chances.to_dataframe().reset_index().to_dict("records"):
            spread = f" ± {row['monte_carlo_error']:.2f}" if self.has_draws else ""
            lines.append(
                "".join(f"{row[place]:12,.0f}" for place in self._places) + f"  {row['probability']:.2f}{spread}"
            )
        return "\n".join(lines)

    @property
    def _places(self) -> list[str]:
        return (
            ["distance"] if "column" in self.chances.dims else [name for name in _PLACES if name in self.chances.dims]
        )


def answer(tree: xr.DataTree, chances: xr.Dataset, store: str) -> Answer:
    """Mark the probabilities that a tree's accessor gave, or refuse a run that has no draws yet."""
    results = registry.results_of(tree)
    assert isinstance(results, EarthResults)
    figures = results.diagnostics.attrs
    has_draws = results.draws() is not None
    if has_draws and not figures["draws"]:
        raise InputError(f"{store}: there are no draws yet. Wait for the run, or finish it with `csemdist resume`.")
    is_approximate = bool(figures["approximate"]) if "approximate" in figures else None
    return Answer(chances, results.verdict, is_approximate, has_draws)
