"""A cluster's own certificate authority. Dask checks who signed a certificate, but not the host's name."""

import datetime
import os
import ssl
from pathlib import Path
from typing import Any, NamedTuple

from csemdist.errors import InputError
from csemdist.files import make_folder
from csemdist.outputs import refuse_inside_store

ROLES = ("scheduler", "worker", "client")


class Tls(NamedTuple):
    """The authority, the certificate and the key with which one process takes part in a cluster."""

    ca_file: Path
    cert: Path
    key: Path

    @classmethod
    def checked(cls, ca_file: Path | None, cert: Path | None, key: Path | None) -> "Tls | None":
        if not (ca_file or cert or key):
            return None
        if not (ca_file and cert):
            raise InputError("TLS needs --tls-ca-file, --tls-cert and --tls-key. `csemdist certificates` makes them.")
        try:
            ssl.create_default_context(cafile=ca_file).load_cert_chain(cert, key)
        except OSError as error:
            raise InputError(
                f"{ca_file}, {cert} and {key or 'its key'} are not a usable authority, certificate and key ({error}). "
                "Check the paths."
            ) from None
        return cls(ca_file, cert, key or cert)

    def security(self) -> Any:
        from csemdist.service.tls_sockets import GuardedSecurity  # It imports Dask, which is slow.

        files = {f"tls_{role}_{part}": str(getattr(self, part)) for role in ROLES for part in ("cert", "key")}
        return GuardedSecurity(require_encryption=True, tls_ca_file=str(self.ca_file), **files)


def make_certificates(folder: Path, days: int) -> bool:
    """Write `ca.pem`, and a `.pem` and a `.key` for each role. Returns False if they were all there already.

    The authority's own key is thrown away, so nobody can sign any more.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    names = ["ca.pem", *(f"{role}.{kind}" for role in ROLES for kind in ("pem", "key"))]
    present = [name for name in names if os.path.lexists(folder / name)]
    if all((folder / name).exists() for name in names):
        return False
    if present:
        raise InputError(f"{folder / present[0]}: this file exists, and is left alone. Choose an empty folder.")

    now, pem = datetime.datetime.now(datetime.UTC), serialization.Encoding.PEM
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", *ROLES)}
    subjects = {name: x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"csemdist {name}")]) for name in keys}
    refuse_inside_store(folder / "ca.pem")
    make_folder(folder, f"{folder}: this folder cannot be made")
    for name, key in keys.items():
        signs, validity = name == "ca", (now - datetime.timedelta(days=1), now + datetime.timedelta(days=days))
        certificate = (
            x509.CertificateBuilder(
                subjects["ca"], subjects[name], key.public_key(), x509.random_serial_number(), *validity
            )
            .add_extension(x509.BasicConstraints(ca=signs, path_length=0 if signs else None), critical=True)
            .add_extension(x509.KeyUsage(True, False, False, False, False, signs, signs, False, False), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(keys["ca"].public_key()), critical=False)
            .sign(keys["ca"], hashes.SHA256())
        )
        (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
        if not signs:
            with open(folder / f"{name}.key", "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return True
