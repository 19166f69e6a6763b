"""The system's Firefox, driven by WebDriver BiDi with real pointer and key events."""

import asyncio
import itertools
import json
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import aiohttp
import psutil
import pytest

from helpers import wait_until

ENTER, TAB = "\ue007", "\ue004"
_PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0, "dom.ipc.processCount": 1}
_CENTRE = """(element => {
  element.scrollIntoView({ block: "nearest" });
  const { x, y, width, height } = element.getBoundingClientRect();
  return [Math.round(x + width / 2), Math.round(y + height / 2)];
})"""


class FirefoxPage:
    def __init__(self, run, socket):
        self._run, self._socket, self._ids = run, socket, itertools.count(1)
        self.errors = []
        """Uncaught errors of the page's scripts."""
        self.ask("session.new", capabilities={})
        self.ask("session.subscribe", events=["log.entryAdded"])
        self._tab = self.ask("browsingContext.create", type="tab")["context"]
        self.ask("browsingContext.setViewport", context=self._tab, viewport={"width": 1366, "height": 768})

    def ask(self, method, **params):
        id = next(self._ids)
        self._run(self._socket.send_json({"id": id, "method": method, "params": params}))
        while (message := self._run(self._socket.receive_json(timeout=120))).get("id") != id:
            if message.get("params", {}).get("type") == "javascript":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def goto(self, url):
        self.ask("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def evaluate(self, expression):
        script = {"expression": f"JSON.stringify(({expression}) ?? null)", "awaitPromise": False}
        answer = self.ask("script.evaluate", target={"context": self._tab}, **script)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def count(self, selector):
        return self.evaluate(f"document.querySelectorAll({json.dumps(selector)}).length")

    def wait_for(self, selector, text=""):
        element = f"document.querySelector({json.dumps(selector)})"
        wait_until(
            lambda: self.evaluate(
                f"{element}?.checkVisibility() && {element}.textContent.includes({json.dumps(text)})"
            )
        )

    def _perform(self, device, actions):
        source = {"type": device, "id": device, "actions": actions}
        self.ask("input.performActions", context=self._tab, actions=[source])

    def click(self, selector, times=1):
        """It first waits out the time within which Firefox would count it with the click before."""
        self.wait_for(selector)
        self._perform(
            "pointer", [{"type": "pointerMove", "x": 0, "y": 0}, {"type": "pause", "duration": 700}]
        )
        x, y = self.evaluate(f"{_CENTRE}(document.querySelector({json.dumps(selector)}))")
        presses = [{"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}] * times
        self._perform("pointer", [{"type": "pointerMove", "x": x, "y": y}, *presses])

    def type(self, text):
        self._perform("key", [{"type": way, "value": key} for key in text for way in ("keyDown", "keyUp")])


def _end(process):
    for each in [*psutil.Process(process.pid).children(recursive=True), process]:
        try:
            each.kill()
        except psutil.NoSuchProcess:
            continue


@contextmanager
def firefox_page(profile):
    """A script error fails the test."""
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("needs Firefox: apt-get install firefox-esr")
    profile.mkdir()
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in _PREFERENCES.items()]
    (profile / "user.js").write_text("\n".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with ExitStack() as stack:
        log = stack.enter_context((profile / "output.txt").open("w"))
        stack.callback(_end, stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log)))
        announced = profile / "WebDriverBiDiServer.json"
        server = json.loads(wait_until(lambda: announced.exists() and announced.read_text()))
        run = stack.enter_context(asyncio.Runner()).run

        async def connect():
            session = aiohttp.ClientSession()
            stack.callback(lambda: run(session.close()))
            return await session.ws_connect(f"ws://{server['ws_host']}:{server['ws_port']}/session")

        yield (page := FirefoxPage(run, run(connect())))
    assert not page.errors
