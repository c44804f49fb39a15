"""Tags as variables of an OPC UA server."""

import asyncio
import logging
import threading
from collections.abc import Collection, Coroutine, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from plant.gateway.drivers import certificates
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.handshake import TIMEOUT_S, Tag
from plant.gateway.tag_map import TagMap

# The gateway says once what has failed. asyncua would say it at each try, and with whole requests.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)
T = TypeVar("T")
# A PLC may take seconds over the RSA of a new session.
CONNECT_S = 10
# A PLC has few sessions, and keeps that of a killed gateway for this long.
SESSION_MS = 30_000
# Small servers limit the nodes in one request.
MOST_NODES = 100
_Type = ua.VariantType
# The greatest value of each type that may serve as a tag.
_HOLDS = {_Type.Boolean: 1, _Type.SByte: 127, _Type.Byte: 255, _Type.Int16: 2**15 - 1, _Type.UInt16: 2**16 - 1}
_HOLDS |= dict.fromkeys((_Type.Int32, _Type.UInt32, _Type.Int64, _Type.UInt64), 2**31 - 1)
_DENIED = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")


def node_ids(tag_map: TagMap) -> dict[str, ua.NodeId]:
    found = {}
    for name, address in tag_map.addresses.items():
        try:
            found[name] = ua.NodeId.from_string(str(address))
        except ua.UaError:
            raise SetupError(f'Tag {name}: "{address}" is not a node id, such as "ns=3;s=Tankline.{name}".') from None
    return found


def _batches(names: Collection[str]) -> Iterator[list[str]]:
    listed = list(names)
    return (listed[at : at + MOST_NODES] for at in range(0, len(listed), MOST_NODES))


class OpcUaDriver:
    """asyncua runs in a thread of its own, where it also renews the secure channel between calls."""

    def __init__(self, tag_map: TagMap, password: str) -> None:
        self._map, self._plc, self._password = tag_map, tag_map.plc, password
        self._nodes, self._types = node_ids(tag_map), dict[str, ua.VariantType]()
        self._client: Any = None
        self._loop: asyncio.AbstractEventLoop | None = None
        if self._plc.user and not password:
            raise SetupError(f"The map names the user {self._plc.user}. Put the password in TANKLINE_PLC_PASSWORD.")

    def connect(self) -> None:
        self.close()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=_run_loop, args=(self._loop,), name="opcua", daemon=True).start()
        self._call(self._connect(), 2 * CONNECT_S)

    def read(self, names: Collection[str]) -> dict[str, int]:
        return self._call(self._read(names), TIMEOUT_S * (1 + len(names) // MOST_NODES))

    def write(self, values: Mapping[str, int]) -> None:
        self._call(self._write(values), TIMEOUT_S)

    def close(self) -> None:
        if self._loop:
            with suppress(LinkDown):
                if self._client:
                    self._call(self._client.disconnect(), 0.5)
            if self._client:
                self._loop.call_soon_threadsafe(self._client.disconnect_socket)
            self._loop.call_soon_threadsafe(self._loop.stop)
        self._client = self._loop = None

    def _call(self, work: Coroutine[Any, Any, T], timeout_s: float) -> T:
        assert self._loop
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result(timeout_s)
        except (SetupError, LinkDown):
            raise
        except TimeoutError:
            future.cancel()
            raise LinkDown(f"{self._plc.url} does not answer in time.") from None
        # asyncua wraps some failures of the socket in a plain Exception.
        except Exception as error:
            raise LinkDown(f"{self._plc.url} does not answer: {str(error) or type(error).__name__}") from None

    async def _connect(self) -> None:
        client = self._client = Client(self._plc.url, timeout=CONNECT_S, watchdog_intervall=CONNECT_S)
        client.name = client.description = "Tankline gateway"
        client.session_timeout = SESSION_MS
        if self._plc.user:
            client.set_user(self._plc.user)
            client.set_password(self._password)
        if self._plc.is_secure:
            await self._secure(client)
        else:
            await self._endpoint()
        try:
            await client.connect()
        except ua.UaStatusCodeError as error:
            raise self._explained(ua.StatusCode(error.code).name) from None
        except (OSError, ua.UaError) as error:
            # Some servers hang up on a client that they do not trust, and give no reason.
            if self._plc.is_secure:
                text = f"The PLC answers, and then hangs up ({type(error).__name__}). Does it trust the gateway?"
                raise LinkDown(f"{text} {self._how_to_be_trusted()}") from None
            raise
        await self._learn_types()

    def _explained(self, status: str) -> Exception:
        if status in _DENIED:
            who = f"the user {self._plc.user}, or the password" if self._plc.user else "a session with no user name"
            return SetupError(f"The PLC refuses {who} ({status}).")
        if status == "BadSecurityChecksFailed" or status.startswith("BadCertificate"):
            return SetupError(f"The PLC refuses the gateway's certificate ({status}). {self._how_to_be_trusted()}")
        return LinkDown(f"{self._plc.url} refuses the session ({status}).")

    def _how_to_be_trusted(self) -> str:
        return f"Add {self._plc.certificate} to its trusted certificates, and check its date."

    async def _endpoint(self) -> ua.EndpointDescription:
        """The server's endpoint with the map's security. No other is ever used in its place."""
        mode = ua.MessageSecurityMode.SignAndEncrypt if self._plc.is_secure else ua.MessageSecurityMode.None_
        offered = {
            str(each.SecurityPolicyUri).rpartition("#")[2].replace("_", "").replace("None", "none"): each
            for each in await Client(self._plc.url, timeout=CONNECT_S).connect_and_get_server_endpoints()
            if each.SecurityMode in (mode, ua.MessageSecurityMode.SignAndEncrypt)
        }
        if self._plc.security not in offered:
            others = f"With encryption it offers: {', '.join(offered) or 'nothing'}."
            raise SetupError(f'The PLC does not offer security = "{self._plc.security}". {others}')
        return offered[self._plc.security]

    async def _secure(self, client: Client) -> None:
        plc = self._plc
        certificates.make_if_missing(plc.certificate, plc.private_key, f"urn:tankline:gateway:{self._map.line}")
        own = certificates.load(plc.certificate)
        client.application_uri = certificates.application_uri(own, plc.certificate)
        # This listing is not signed, so it only serves to explain. It is the pinned key that protects the channel.
        offered = uacrypto.x509_from_der((await self._endpoint()).ServerCertificate)
        if not plc.server_certificate.exists():
            raise SetupError(f"{plc.server_certificate} is missing. {self._how_to_pin(offered)}")
        if (pinned := certificates.load(plc.server_certificate)) != offered:
            raise SetupError(f"The PLC's certificate is not {plc.server_certificate}. {self._how_to_pin(offered)}")
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{plc.security}"),
            certificates.der(own),
            certificates.load_key(plc.private_key, own),
            server_certificate=certificates.der(pinned),
            mode=ua.MessageSecurityMode.SignAndEncrypt,
        )

    def _how_to_pin(self, offered: x509.Certificate) -> str:
        pinned = self._plc.server_certificate
        copy = pinned.with_name(f"{pinned.name}.offered")
        text = f"The server offers one with the thumbprint {certificates.thumbprint(offered)}"
        try:
            copy.write_bytes(certificates.der(offered))
        except OSError:
            return f"{text}. Export the PLC's certificate to that file."
        return f"{text}, saved as {copy.name}. If the PLC's own tools show the same, rename it to {pinned.name}."

    async def _attributes(self, names: Collection[str], attribute: ua.AttributeIds) -> dict[str, ua.DataValue]:
        found: dict[str, ua.DataValue] = {}
        for batch in _batches(names):
            values = await self._client.uaclient.read_attributes([self._nodes[name] for name in batch], attribute)
            found |= zip(batch, values, strict=True)
        return found

    async def _learn_types(self) -> None:
        """A server takes a write only in the variable's own type, which may be any that is wide enough."""
        values = await self._attributes(self._nodes, ua.AttributeIds.Value)
        access = await self._attributes(self._nodes, ua.AttributeIds.UserAccessLevel)
        problems = {name: _problem(self._map.tags[name], values[name], access[name]) for name in self._nodes}
        self._refuse([(name, problem) for name, problem in problems.items() if problem])
        self._types = {name: value.Value.VariantType for name, value in values.items() if value.Value}

    async def _read(self, names: Collection[str]) -> dict[str, int]:
        values: dict[str, Any] = await self._attributes(names, ua.AttributeIds.Value)
        bad = [(name, value.StatusCode.name) for name, value in values.items() if not value.StatusCode.is_good()]
        if bad:
            raise LinkDown(f"Tag {bad[0][0]} has the quality {bad[0][1]}.")
        return {name: int(value.Value.Value) for name, value in values.items()}

    async def _write(self, values: Mapping[str, int]) -> None:
        for batch in _batches(values):
            # With no timestamp, which many PLCs refuse to take.
            data = [ua.DataValue(self._variant(name, values[name]), SourceTimestamp=None) for name in batch]
            nodes = [self._nodes[name] for name in batch]
            results = await self._client.uaclient.write_attributes(nodes, data, ua.AttributeIds.Value)
            outcomes = zip(batch, results, strict=True)
            self._refuse([(name, f"refuses a write ({each.name})") for name, each in outcomes if not each.is_good()])

    def _variant(self, name: str, value: int) -> ua.Variant:
        kind = self._types[name]
        return ua.Variant(bool(value) if kind == _Type.Boolean else value, kind)

    def _refuse(self, problems: Sequence[tuple[str, str]]) -> None:
        if problems:
            raise SetupError("\n".join(f"Tag {name}: {self._map.addresses[name]} {text}." for name, text in problems))


def _problem(tag: Tag, value: Any, access: Any) -> str:
    if value.StatusCode.value == ua.StatusCodes.BadNodeIdUnknown:
        return "does not exist in the PLC"
    if not value.StatusCode.is_good():
        return f"cannot be read ({value.StatusCode.name})"
    if value.Value.is_array:
        return f"is an array, and must be one {tag.type}"
    if _HOLDS.get(value.Value.VariantType, 0) < tag.most:
        return f"has the type {value.Value.VariantType.name}, and must be {tag.type}"
    if tag.from_gateway and not (access.Value.Value or 0) & ua.AccessLevel.CurrentWrite.mask:
        return "is read-only for this user, and the gateway must write it"
    return ""


def _run_loop(loop: asyncio.AbstractEventLoop) -> None:
    """Runs until it is stopped, and then ends the tasks that a broken connection has left."""
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.get_loop().run_forever()
