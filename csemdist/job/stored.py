"""The job that a store holds. It is read as the release that stored it meant it, never under later defaults."""

import json
from collections.abc import Mapping
from typing import Any

from csemdist.job.loading import Job, kind_for
from csemdist.job.tables import Draws, Errors

_USUAL_ERRORS_SINCE = 3  # the format before which instruments were perfect, unless the job said otherwise
_PERFECT = dict.fromkeys(Errors.model_fields, 0.0) | {
    "usual": False,
    "correlation_length": "estimate",
    "outliers": False,
}


def stored_keys(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Give the job's keys, from the store's root attributes. Every key that had a default is among them."""
    keys: dict[str, Any] = json.loads(attributes["job"])
    return keys if attributes["format_version"] >= _USUAL_ERRORS_SINCE else _upgraded(keys)


def stored_job(attributes: Mapping[Any, Any]) -> Job:
    """Give the job itself."""
    keys = {key: value for key, value in stored_keys(attributes).items() if value is not None}
    return kind_for(keys).job_class().model_validate(keys)


def _upgraded(keys: dict[str, Any]) -> dict[str, Any]:
    model = keys["model"]["kind"]
    if model != "materials":
        keys["errors"] = _PERFECT | (keys.get("errors") or {})
    if model == "section" and keys["sample"]:  # It had all the keys of a layered job's table, at their defaults.
        keys["sample"] = {key: value for key, value in keys["sample"].items() if key in Draws.model_fields}
    return keys
