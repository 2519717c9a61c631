"""A client for a scheduler's address, with errors in plain words."""

import warnings

from distributed import Client
from distributed.versions import VersionMismatchWarning

from csemdist.ensemble.servers import with_protocol
from csemdist.ensemble.tls import Tls
from csemdist.errors import InputError, RunError

_PATIENCE = 15  # seconds


def connect(address: str, tls: Tls | None) -> Client:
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
