from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csemdist.ensemble.conductor import Conductor


def conductors(scheduler: Any) -> dict[str, "Conductor"]:
    """A scheduler's runs, by store, oldest first."""
    return scheduler.extensions.setdefault("csemdist", {})
