"""Where a scheduler keeps the coordinators of its runs."""

from typing import Any

from csemdist.scheduling.coordinator import Coordinator


def coordinators(scheduler: Any) -> dict[str, Coordinator]:
    """Give a scheduler's runs by the URL of their store, oldest first."""
    return scheduler.extensions.setdefault("csemdist", {})
