"""Hosts made of Linux namespaces, which have no route to anything outside. They need root."""

import os
import subprocess
import time

import psutil

PATIENCE = 1500  # seconds
LAPTOP, HEAD, WORKER = (f"192.0.2.{n}" for n in (1, 2, 3))  # a range kept for examples
# To learn its own address, Ray connects a socket to a public one. These hosts use the laptop's instead.
SITE = f"""
import sys
from importlib.machinery import PathFinder

class Finder:
    def find_spec(self, name, path, target=None):
        if name != "ray._private.services":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_redirect(module):
            load(module)
            find = module.node_ip_address_from_perspective
            module.node_ip_address_from_perspective = lambda address=None: find(address or "{LAPTOP}:22")

        spec.loader.exec_module = load_and_redirect
        return spec

sys.meta_path.insert(0, Finder())
"""


def wait(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(1)


class Host:
    """Namespaces of its own for the network, processes, mounts and name. Killing it ends all within."""

    def __init__(self, stack, *command):
        spaces = ["--net", "--pid", "--mount-proc", "--uts", "--kill-child"]
        outer = stack.enter_context(
            subprocess.Popen(["unshare", *spaces, *command], env={"PATH": os.defpath + ":/usr/sbin:/sbin"})
        )
        stack.callback(outer.kill)
        wait(lambda: psutil.Process(outer.pid).children())
        self.pid = psutil.Process(outer.pid).children()[0].pid

    def run(self, script, variables=None):
        enter = [
            "nsenter",
            f"--target={self.pid}",
            "--net",
            "--pid",
            "--mount",
            "--uts",
            "bash",
            "-ec",
            script,
        ]
        done = subprocess.run(
            enter,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    def runs_ray(self):
        return "raylet" in self.run("cat /proc/[0-9]*/comm 2>/dev/null || true")

    def unroutable(self):
        """How often anything here has tried to reach an address beyond the test's own network."""
        names, values = (line.split() for line in self.run("grep ^Ip: /proc/net/snmp").splitlines())
        return int(values[names.index("OutNoRoutes")])
