"""CURVE keys: a pair for each role, as ZeroMQ certificates in one folder."""

import struct
import tempfile
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from sailbench.support.errors import BadInput

ROLES = ("plant", "fsw", "ground")
_KEY_BYTES = 32


def make_keys(folder: Path) -> list[str]:
    """Give each role that has no key in `folder` a new one, and return those roles."""
    missing = [role for role in ROLES if not (folder / f"{role}.key").exists()]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for role in missing:
            # A private folder hides the secret until its mode is set; the public half, last, marks it done.
            with tempfile.TemporaryDirectory(dir=folder) as private:
                public, secret = map(Path, create_certificates(private, role))
                secret.chmod(0o600)
                secret.replace(folder / secret.name)
                public.replace(folder / public.name)
    except OSError as error:
        raise BadInput(f"cannot write keys to {folder}: {error.strerror}") from None
    return missing


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        if len(z85.decode(public)) != _KEY_BYTES or (
            secret is not None and zmq.curve_public(secret) != public
        ):
            raise ValueError(path)
    except (OSError, ValueError, LookupError, struct.error, zmq.ZMQError):
        raise BadInput(
            f"{path} is missing or is not a key; make keys with `sailbench keys DIR` and copy this one here"
        ) from None
    return public, secret


def public_key(folder: Path, role: str) -> bytes:
    return _load(folder / f"{role}.key")[0]


def own_keys(folder: Path, role: str) -> tuple[bytes, bytes]:
    """A role's public and secret key."""
    path = folder / f"{role}.key_secret"
    public, secret = _load(path)
    if secret is None:
        raise BadInput(f"{path} holds no secret key; copy the original from where the keys were made")
    return public, secret
