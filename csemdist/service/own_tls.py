"""The user's own credentials, which are made once and let that user's schedulers, workers and clients meet."""

import os
import shutil
import tempfile
from pathlib import Path

import click

from csemdist.errors import InputError
from csemdist.service.tls import Tls, make_certificates

_DAYS = 36500  # Nothing renews them, and a run must not end because they did.


def own_folder() -> Path:
    """Give the folder of the credentials, which may not exist yet."""
    return Path(click.get_app_dir("csemdist"), "tls")


def own_tls(role: str) -> Tls:
    """Give the user's files for "scheduler", "worker" or "client", and make them if there are none."""
    folder = own_folder()
    if not folder.exists():
        try:
            _make(folder)
        except OSError as error:
            raise InputError(
                f"{folder}: your cluster's credentials cannot be kept here ({error.strerror}). Set XDG_CONFIG_HOME to "
                "a folder of your own, or give the TLS options."
            ) from None
    _require_private(folder)
    try:
        tls = Tls.checked(folder / "ca.pem", folder / f"{role}.pem", folder / f"{role}.key")
    except InputError:
        raise InputError(
            f"{folder}: these credentials are damaged. Stop your schedulers and remove the folder. It is made anew."
        ) from None
    assert tls
    return tls


def _make(folder: Path) -> None:
    """The folder appears whole or not at all. Of two processes that start together, both use the first one's."""
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".tls-", dir=folder.parent))
    try:
        make_certificates(draft, _DAYS)
        for path in draft.iterdir():
            path.chmod(0o600)
        draft.rename(folder)
    except OSError:
        if folder.name not in os.listdir(folder.parent):  # NFS may remember that the folder itself was absent.
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _require_private(folder: Path) -> None:
    if os.name == "nt":  # There a user's profile is private, and modes mean nothing.
        return
    status = folder.stat()
    if status.st_uid != os.getuid():
        raise InputError(
            f"{folder}: these credentials belong to another user. Set XDG_CONFIG_HOME to a folder of your own."
        )
    if status.st_mode & 0o077:
        raise InputError(
            f"{folder}: other users can open this folder, and its keys let them run code on your cluster. "
            "Remove it, and it is made anew. If nobody else can have read it, `chmod 700` will do."
        )
