"""Several hosts on one machine: network namespaces on a bridge that nothing else is on."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest


def _ip(*arguments):
    subprocess.run(["ip", *map(str, arguments)], check=True, capture_output=True)


class Hosts:
    """The names are by this process's id, and the addresses are from the range that is kept for network tests."""

    def __init__(self, names):
        self._bridge, self._network = f"rdb{os.getpid()}", f"198.18.{os.getpid() % 250}"
        self._spaces = {name: f"{self._bridge}n{number}" for number, name in enumerate(names)}
        self.addresses = {name: f"{self._network}.{number}" for number, name in enumerate(names, 2)}
        self.network = f"{self._network}.0/24"

    def create(self):
        _ip("link", "add", self._bridge, "type", "bridge")
        _ip("address", "add", f"{self._network}.1/24", "dev", self._bridge)
        _ip("link", "set", self._bridge, "up")
        for name, space in self._spaces.items():
            _ip("netns", "add", space)
            _ip("link", "add", space, "type", "veth", "peer", "name", "eth0", "netns", space)
            _ip("link", "set", space, "master", self._bridge, "up")
            _ip("-n", space, "address", "add", f"{self.addresses[name]}/24", "dev", "eth0")
            for device in ("eth0", "lo"):
                _ip("-n", space, "link", "set", device, "up")

    def remove(self):
        for kind, name in [*(("netns", own) for own in self._spaces.values()), ("link", self._bridge)]:
            subprocess.run(["ip", kind, "delete", name], capture_output=True)

    def on(self, name):
        """The start of a command that runs on a host."""
        return "ip", "netns", "exec", self._spaces[name]

    @contextmanager
    def cut_off(self, name):
        """Its packets are lost without a word, as when a switch fails."""
        _ip("link", "set", self._spaces[name], "nomaster")
        try:
            yield
        finally:
            _ip("link", "set", self._spaces[name], "master", self._bridge)


@contextmanager
def hosts(*names):
    if not shutil.which("ip"):
        pytest.skip("network namespaces need the program ip: install Debian's package iproute2")
    made = Hosts(names)
    try:
        try:
            made.create()
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr.decode().strip()}")
        yield made
    finally:
        made.remove()
