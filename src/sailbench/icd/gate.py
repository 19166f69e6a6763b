"""Who may connect to a listener that has CURVE keys."""

import threading

import zmq
from zmq.auth import Authenticator
from zmq.utils import z85

from sailbench.support.system import run_async


class Gate(Authenticator):
    """Admits the given public keys and no other. A connection's User-Id is its key's role.

    It answers ZeroMQ's authentication (ZAP) requests on a thread. pyzmq's own such thread takes the default
    event loop, which on Windows cannot wait for a socket.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", roles: dict[bytes, str]) -> None:
        super().__init__(context)
        self._roles = roles
        self.configure_curve_callback(domain="*", credentials_provider=self)
        self.start()
        self._stopper, self._stopped = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        self._stopper.bind("inproc://gate")
        self._stopped.connect("inproc://gate")
        self._thread = threading.Thread(target=lambda: run_async(self._answer()), daemon=True)
        self._thread.start()

    async def _answer(self) -> None:
        """The only task of its loop, so it may block."""
        while self._stopped not in zmq.select([self.zap_socket, self._stopped], [], [])[0]:
            await self.handle_zap_message(self.zap_socket.recv_multipart())

    def stop(self) -> None:
        if self._thread.is_alive():
            self._stopper.send(b"")
            self._thread.join()
        self._stopper.close(0)
        self._stopped.close(0)
        super().stop()

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._roles

    def curve_user_id(self, client_public_key: bytes) -> str:
        return self._roles[z85.encode(client_public_key)]
