"""The job that a store holds. It is read as the release that stored it meant it, never under later defaults."""

import json
from collections.abc import Mapping
from typing import Any

from csemdist.job.errors import ErrorSizes
from csemdist.job.loading import Job, job_class

_USUAL_ERRORS_SINCE = 3  # the format before which instruments were perfect, unless the job said otherwise
_WITHOUT_INSTRUMENTS = "materials", "volume"


def stored_keys(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Give the job's keys, from the store's root attributes. Every key that had a default is among them."""
    keys: dict[str, Any] = json.loads(attributes["job"])
    if attributes["format_version"] < _USUAL_ERRORS_SINCE and keys["model"]["kind"] not in _WITHOUT_INSTRUMENTS:
        keys["errors"] = {"usual": False} | ErrorSizes()._asdict() | (keys.get("errors") or {})
    return keys


def stored_job(attributes: Mapping[Any, Any]) -> Job:
    """Give the job itself."""
    return job_class().model_validate(stored_keys(attributes))
