"""The certificates by which an OPC UA client and server know each other."""

import socket
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from plant.gateway.errors import SetupError

# Each side trusts the other's by hand, so one that ran out would stop a line for nothing.
VALID_DAYS = 20 * 365


def make_if_missing(certificate: Path, key: Path, uri: str) -> None:
    """Makes a self-signed pair if neither file exists. Only its owner may read the key."""
    if certificate.exists() or key.exists():
        return
    private = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(uri), x509.DNSName(socket.gethostname())]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(private, uri, {}, names, uses, VALID_DAYS)
    try:
        key.touch(0o600)
        key.write_bytes(cert_gen.dump_private_key_as_pem(private))
        certificate.write_bytes(der(made))
    except OSError as error:
        raise SetupError(f"{error.filename} cannot be written: {error.strerror}.") from None


def load(path: Path) -> x509.Certificate:
    """DER or PEM, whatever the file is called."""
    data = _read(path)
    try:
        return x509.load_pem_x509_certificate(data) if b"-----BEGIN" in data else x509.load_der_x509_certificate(data)
    except ValueError:
        raise SetupError(f"{path} is not a certificate in DER or PEM form.") from None


def load_key(path: Path, certificate: x509.Certificate) -> bytes:
    """The private key of a certificate, as DER."""
    data = _read(path)
    parse = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    try:
        key = parse(data, None)
    except (ValueError, TypeError):
        raise SetupError(f"{path} is not a private key in DER or PEM form with no passphrase.") from None
    if key.public_key() != certificate.public_key():
        raise SetupError(f"{path} is not the key of the certificate {fingerprint(certificate)}.")
    return key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path} cannot be read: {error.strerror}.") from None


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def fingerprint(certificate: x509.Certificate) -> str:
    return f"SHA-256 {certificate.fingerprint(hashes.SHA256()).hex().upper()}"


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 digest, which is the one that OPC UA itself uses to name a certificate."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def application_uri(certificate: x509.Certificate, path: Path) -> str:
    """A server refuses a session under any other name than the one in the certificate."""
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise SetupError(f"{path} has no URI among its subject's alternative names, which OPC UA requires.")
