"""Serves the simulated PLC's tags as OPC UA variables, with the security that its map asks for."""

import secrets
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from plant.gateway.drivers import certificates
from plant.gateway.drivers.opcua import node_ids
from plant.gateway.errors import SetupError
from plant.gateway.tag_map import TagMap

URI = "urn:tankline:plc-simulator"
_TYPES = {"BOOL": ua.VariantType.Boolean, "INT": ua.VariantType.Int16, "DINT": ua.VariantType.Int32}


class OpcUaServer(UserManager):
    """It takes any client's certificate. With a user in the map, it takes only that user."""

    def __init__(self, tag_map: TagMap, password: str) -> None:
        self._map, self._password, self._nodes = tag_map, password, node_ids(tag_map)
        self._inputs = [name for name, tag in tag_map.tags.items() if tag.from_gateway]
        self._shown: dict[str, int] = {}
        if tag_map.plc.user and not password:
            raise SetupError(f"The map names the user {tag_map.plc.user}. Put the password in TANKLINE_PLC_PASSWORD.")

    def get_user(self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None) -> Any:
        """asyncua asks this of each new session."""
        known = username == self._map.plc.user and secrets.compare_digest(
            str(password).encode(), self._password.encode()
        )
        return User(role=UserRole.User) if known or not self._map.plc.user else None

    async def start(self, tags: dict[str, int]) -> None:
        plc, server = self._map.plc, Server(user_manager=self)
        self._server, self._shown = server, dict(tags)
        await server.init()
        await server.set_application_uri(URI)
        server.set_endpoint(plc.url)
        server.set_server_name("Tankline PLC simulator")
        server.set_identity_tokens([ua.UserNameIdentityToken if plc.user else ua.AnonymousIdentityToken])
        policy = f"{plc.security}_SignAndEncrypt" if plc.is_secure else "NoSecurity"
        server.set_security_policy([ua.SecurityPolicyType[policy]])
        if plc.is_secure:
            key = plc.server_certificate.with_name(f"{plc.server_certificate.stem}-simulator.pem")
            certificates.make_if_missing(plc.server_certificate, key, URI)
            own = certificates.load(plc.server_certificate)
            await server.load_certificate(certificates.der(own), "der")
            await server.load_private_key(certificates.load_key(key, own), format="der")
        folder = await server.nodes.objects.add_folder("ns=1;i=1", "1:Tankline")
        for name, tag in self._map.tags.items():
            label = ua.QualifiedName(name, self._nodes[name].NamespaceIndex)
            try:
                node = await folder.add_variable(self._nodes[name], label, self._variant(name, tags[name]))
            except ua.UaError as error:
                raise SetupError(
                    f"Tag {name}: the simulator cannot serve {self._map.addresses[name]}. {error}"
                ) from None
            await node.set_writable(tag.from_gateway)
        await server.start()

    def _variant(self, name: str, value: int) -> ua.Variant:
        kind = self._map.tags[name].type
        return ua.Variant(bool(value) if kind == "BOOL" else int(value), _TYPES[kind])

    def take(self, tags: dict[str, int]) -> None:
        for name in self._inputs:
            value: Any = self._server.read_attribute_value(self._nodes[name])
            tags[name] = self._shown[name] = int(value.Value.Value or 0)

    async def show(self, tags: dict[str, int]) -> None:
        for name in [name for name, value in tags.items() if value != self._shown[name]]:
            self._shown[name] = tags[name]
            await self._server.write_attribute_value(self._nodes[name], ua.DataValue(self._variant(name, tags[name])))

    async def stop(self) -> None:
        await self._server.stop()
