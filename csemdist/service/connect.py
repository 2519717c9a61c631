"""A client for a scheduler's address, with the credentials that it needs, and errors in plain words."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from distributed import Client, Security
from distributed.versions import VersionMismatchWarning

from csemdist.errors import InputError, RunError
from csemdist.service.own_tls import own_folder, own_tls
from csemdist.service.probe import Address
from csemdist.service.tls import Tls
from csemdist.service.tls_sockets import GuardedSecurity

_PATIENCE = 15  # seconds
_OTHER_PROTOCOLS = ("ws://", "wss://", "ucx://", "ucxx://")  # Dask has these, and no scheduler of ours does.


def connect(address: str) -> Client:
    """Connect to a scheduler as the commands do, with your own credentials.

    A scheduler that `csemdist scheduler` started lets no plain `distributed.Client` in. This finds the credentials that
    it made, or else takes those of the `CSEMDIST_TLS_*` variables or of Dask's configuration.

    Parameters
    ----------
    address : str
        The scheduler's, such as "tls://127.0.0.1:8786". Only an address without `tls://` reaches a plain scheduler.

    Returns
    -------
    distributed.Client
        An ordinary client, for `client=`. It is not made Dask's default, so trees are still computed on this machine.

    Raises
    ------
    InputError
        If the address is none, or another user's plain scheduler holds it.
    RunError
        If no scheduler answers, or it does not accept the credentials.

    Examples
    --------
    >>> csemdist.connect("head")
    Traceback (most recent call last):
    csemdist.errors.InputError: head: this is not a scheduler's address. Give one like tls://host:8786.
    >>> with csemdist.connect("tls://127.0.0.1:8786") as mine:  # doctest: +SKIP
    ...     run = csemdist.submit("demo/job.toml", "out.zarr", client=mine)
    """
    files = (os.environ.get(f"CSEMDIST_TLS_{name}") for name in ("CA_FILE", "CERT", "KEY"))
    return client_for(address, Tls.checked(*(Path(name) if name else None for name in files)))


def client_for(text: str, tls: Tls | None, insecure: bool = False) -> Client:
    """Connect to a scheduler. TLS that fails is never followed by an attempt without it."""
    try:
        if text.startswith(_OTHER_PROTOCOLS):
            return _client(text, tls.security() if tls else None)
        address = Address.of(text)
        if address.protocol == "tcp" and not tls and address.is_plain(_PATIENCE):
            if not insecure:
                _check_plain(text, address)
            return _client(address.under("tcp"), None)
        if not (tls or own_folder().exists()):  # A scheduler that is starting makes the credentials before it listens.
            address.wait(_PATIENCE)
        for security in _credentials(tls):
            if address.is_trusted_by(security.get_connection_args("client")["ssl_context"], _PATIENCE):
                return _client(address.under("tls"), security)
        if address.is_plain(_PATIENCE):
            raise InputError(
                f"{text}: this scheduler has no TLS, so `csemdist scheduler` did not start it. If it is your own, give "
                "its address with tcp://, and no TLS options."
            )
    except OSError as error:
        raise RunError(
            f"{text}: no scheduler accepted the connection ({error.__cause__ or error}). Check the address, "
            "that it runs, and that the certificates are this cluster's."
        ) from None
    raise not_ours(text)


def not_ours(text: str) -> RunError:
    """Make the error for a scheduler whose certificate is from another authority."""
    return RunError(
        f"{text}: this scheduler does not have your credentials. If you started it on another machine, copy its "
        f"csemdist/tls folder to {own_folder()}. If it was given TLS options, give yours too. Otherwise it is another "
        "user's: start your own, with another --port."
    )


def _credentials(tls: Tls | None) -> Iterator[Security]:
    if tls:
        yield tls.security()
        return
    configured = GuardedSecurity()
    files = configured.get_tls_config_for_role("client")
    if files["ca_file"] and files["cert"]:
        yield configured
    if own_folder().exists():
        yield own_tls("client").security()


def _check_plain(text: str, address: Address) -> None:
    """A client runs whatever its scheduler sends, and anyone may take a port on a shared machine."""
    if address.is_another_users():
        raise InputError(
            f"{text}: another user holds this port, and a scheduler can run code in its clients. Start your own, with "
            "another --port. If you trust this one, add --insecure, or in Python give a `distributed.Client`."
        )
    warnings.warn(
        f"{text} has no TLS, so whoever can reach it can run code there. `csemdist scheduler` lets only you in.",
        stacklevel=4,
    )


def _client(address: str, security: Security | None) -> Client:
    with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # we check what matters
        return Client(address, timeout=_PATIENCE, set_as_default=False, security=security)
