"""Who may connect to a listener that has CURVE keys."""

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85


class Gate(ThreadAuthenticator):
    """Admits the given public keys and no other. A connection's User-Id is its key's role."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", roles: dict[bytes, str]) -> None:
        super().__init__(context)
        self._roles = roles
        self.configure_curve_callback(domain="*", credentials_provider=self)
        self.start()

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._roles

    def curve_user_id(self, client_public_key: bytes) -> str:
        return self._roles[z85.encode(client_public_key)]
