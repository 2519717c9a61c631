"""A client for a scheduler's address, with errors in plain words."""

import warnings

from distributed import Client
from distributed.versions import VersionMismatchWarning

from csemdist.errors import InputError, RunError
from csemdist.service.servers import with_protocol
from csemdist.service.tls import Tls

_PATIENCE = 15  # seconds


def connect(address: str, tls: Tls | None) -> Client:
    """Connect to a scheduler."""
    address = with_protocol(address, tls)
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # we check what matters
            return Client(address, timeout=_PATIENCE, set_as_default=False, security=tls.security() if tls else None)
    except (TypeError, ValueError) as error:
        if address.startswith("tls://") and not tls:
            raise InputError(
                f"{address}: this scheduler needs a certificate. Give --tls-ca-file, --tls-cert and --tls-key."
            ) from None
        raise InputError(
            f"{address}: this is not a scheduler's address ({error}). Give one like tcp://host:8786."
        ) from None
    except OSError as error:
        raise RunError(
            f"{address}: no scheduler accepted the connection ({error.__cause__ or error}). Check the address, "
            "that it runs, and that the certificates are this cluster's."
        ) from None
