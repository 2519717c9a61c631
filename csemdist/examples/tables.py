"""The examples' files, as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csemdist.forward.synthetic import noisy
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.parsing.table import Table


def survey_table(frequency: Any, component: Any, tx: Sequence[Any], rx: Sequence[Any], **others: Any) -> Table:
    """The columns are broadcast against each other."""
    numbers = {
        f"{end}_{axis}": value
        for end, place in (("tx", tx), ("rx", rx))
        for axis, value in zip("xyz", place, strict=True)
    }
    given = {"frequency": frequency, "component": component, **numbers, **others}
    columns = {
        name: column.ravel().astype(object if name == "component" else float)
        for name, column in zip(given, np.broadcast_arrays(*given.values()), strict=True)
    }
    return Table("data.csv", np.arange(len(columns["frequency"])) + 2, columns, {})


def data_text(table: Table, fields: np.ndarray, error: np.ndarray, seed: int = 1) -> str:
    return data_table.with_fields(table, noisy(fields, error, seed), error)


def model_text(stack: Stack) -> str:
    vertical = {"vertical_resistivity": stack.vertical} if (stack.vertical != stack.horizontal).any() else {}
    return data_table.to_csv({"top": stack.top, "resistivity": stack.horizontal} | vertical)
