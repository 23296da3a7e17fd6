"""TLS between a scheduler, its workers and its client. Whoever can connect to a scheduler can run code as its owner."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import dask
from pydantic import Field

from .._config import Table
from .._errors import InputError

if TYPE_CHECKING:
    from distributed import Security

_ROLES = ("scheduler", "worker", "client")


class Certificates(Table):
    ca_file: str = Field(description="The authority that signed `cert`, as PEM. Required.")
    cert: str = Field(description="The certificate of the scheduler, the workers and the client. Required.")
    key: str | None = Field(None, description="Its private key, unless `cert` holds it.")


def _from_files(authority: Path, certificate: Path, key: Path | None) -> "Security":
    from distributed import Security

    files = {f"tls_{role}_cert": certificate for role in _ROLES} | {f"tls_{role}_key": key for role in _ROLES}
    named = {name: path and str(path) for name, path in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(authority), **named)


def site_keys(certificates: Certificates | None, base: Path) -> "Security | None":
    """These `certificates`, by paths from `base`; or those in Dask's own config; or none."""
    from distributed import Security

    if certificates:
        authority, certificate = ((base / Path(own).expanduser()) for own in (certificates.ca_file, certificates.cert))
        key = base / Path(certificates.key).expanduser() if certificates.key else None
        security = _from_files(authority, certificate, key)
    elif dask.config.get("distributed.comm.tls.ca-file", None):
        security = Security(require_encryption=True)
    else:
        return None
    try:
        for role in _ROLES:
            if security.get_connection_args(role)["ssl_context"] is None:
                raise OSError(f"the {role} has no certificate")
    except OSError as error:
        named = certificates or "of Dask's config"
        raise InputError(f"The TLS certificates ({named}) cannot be used: {error}") from None
    return security


@contextmanager
def throwaway_keys(folder: Path) -> Iterator["Security"]:
    """New keys for the length of the block, in files under `folder` that only their owner can read."""
    from distributed import Security

    made = Security.temporary().get_tls_config_for_role("worker")
    with tempfile.TemporaryDirectory(prefix="keys-", dir=folder) as private:
        certificate, key = Path(private, "cert.pem"), Path(private, "key.pem")
        for path, text in ((certificate, made["cert"]), (key, made["key"])):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
        yield _from_files(certificate, certificate, key)


def worker_arguments(security: "Security") -> list[str]:
    """For a job's shell. dask-jobqueue would leave the paths unquoted, and write a key that is absent as "None"."""
    files = security.get_tls_config_for_role("worker")
    given = [name for name in ("ca_file", "cert", "key") if files[name]]
    return [word for name in given for word in (f"--tls-{name.replace('_', '-')}", shlex.quote(files[name]))]
