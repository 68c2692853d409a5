"""Containers as processes: the image's user, a read-only root, and a network of loopback alone."""

import json
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from deploy.stack.processes import Process
from tests.support.image import PREFIX, bind, sandbox

INSIDE = Path(__file__).with_name("inside")
RAYLET_PORT = "6380"
# bwrap may not signal another user. As the first process of an outer namespace, its end is the
# end of all inside, also when the test run is killed.
_TIED = ["setpriv", "--pdeathsig=KILL", "unshare", "--pid", "--mount-proc", "--kill-child"]


class Machine:
    """Each host has a loopback address of its own, and names lead there through /etc/hosts."""

    def __init__(self, image):
        self.image, self.folder = image, Path(tempfile.mkdtemp(prefix="containers"))
        self._addresses, self._started = {}, []
        self._network = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "ip link set lo up && echo up && cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._network.stdout.readline() == b"up\n"
        self.enter = ["nsenter", f"--net=/proc/{self._network.pid}/ns/net"]
        self.etc = {
            "hosts": "127.0.0.1 localhost\n",
            "resolv.conf": "nameserver 127.0.0.1\n",
            "nsswitch.conf": "hosts: files\n",
            "passwd": f"corridors:x:{image.user}::{image.env['HOME']}:/bin/sh\n",
        }
        for name, text in self.etc.items():
            (self.folder / name).write_text(text)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        for process in self._started:
            process.kill()
            if kind:
                print(f"--- {process.log.stem}\n{process.log.read_text()[-3000:]}")
        self._network.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)

    def address(self, host):
        if host not in self._addresses:
            self._addresses[host] = f"127.0.0.{len(self._addresses) + 2}"
            self.name(host, host)
        return self._addresses[host]

    def name(self, name, host):
        line = f"{self.address(host)} {name}\n"
        with (self.folder / "hosts").open("a") as hosts:
            hosts.write(line)

    def mapped(self, host, text):
        """A raylet listens on every address, so each host's needs a port of its own."""
        address = self.address(host)
        port = str(int(RAYLET_PORT) + int(address.rpartition(".")[2]))
        text = text.replace(f"-port={RAYLET_PORT}", f"-port={port}")
        return port if text == RAYLET_PORT else text.replace("0.0.0.0", address)

    def volume(self, name):
        folder = self.folder / "volumes" / name
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o777)
        return folder

    def start(self, host, command, env=None, mounts=(), user=None, image=True):
        """`mounts` holds (path, folder, writable); with no folder, the mount is in memory."""
        words = [*self.enter, *_TIED, *sandbox(), "--as-pid-1", "--unshare-uts", "--hostname", host]
        for name in self.etc:
            words += bind(self.folder / name, f"/etc/{name}")
        words += bind("/etc/ld.so.cache", "/etc/ld.so.cache") + bind(INSIDE, "/inside")
        words += [*bind(self.image.folder, PREFIX), "--dir", self.image.workdir]
        for path, folder, writable in sorted(mounts, key=lambda mount: mount[0]):
            in_memory = ["--perms", "1777", "--tmpfs", path]
            words += bind(folder, path, writable) if folder else in_memory
        words += ["--remount-ro", "/", "--chdir", self.image.workdir, "--clearenv"]
        env = (self.image.env if image else {"PATH": "/base:/usr/bin"}) | (env or {})
        env |= {"PATH": f"/inside:{env['PATH']}", "HOSTNAME": host}
        env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # keeps Ray on loopback
        for name, value in env.items():
            words += ["--setenv", name, self.mapped(host, value)]
        uid, gid = (user or self.image.user).split(":")
        words += ["setpriv", "--reuid", uid, "--regid", gid, "--clear-groups", "--no-new-privs"]
        words += ["--inh-caps=-all", "--bounding-set=-all"]
        words += [self.mapped(host, word) for word in command]
        container = Container(words, self.folder / f"{host}.{len(self._started)}.log", {})
        self._started.append(container)
        return container

    def pass_probes(self, container, host, probes):
        """Waits until each has passed, in turn. Their ports are numbers."""
        for probe in probes:
            for kind in {"grpc", "tcpSocket", "httpGet"} & set(probe):
                probe[kind]["port"] = int(self.mapped(host, str(probe[kind]["port"])))
        prober = self.start("kubelet", ["probe", self.address(host), json.dumps(probes)])
        container.wait_until(lambda: prober.child.poll() is not None)
        prober.output()


class Container(Process):
    def output(self, status=0):
        """Waits for the end."""
        ended = self.child.wait(600)
        assert ended == status, self.log.read_text()
        return self.log.read_text()

    def processes(self):
        if self.child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                return psutil.Process(self.child.pid).children(recursive=True)
        return []

    def terminate(self):
        """As a kubelet does: SIGTERM to the container's first process."""
        _bwrap, first, *_ = self.processes()
        first.terminate()

    def kill(self):
        """Returns once nothing of it is left: unshare outlasts its namespace."""
        for bwrap in self.processes()[:1]:
            with suppress(psutil.NoSuchProcess):
                bwrap.kill()
        try:
            self.child.wait(30)
        except subprocess.TimeoutExpired:  # it had not started bwrap yet
            super().kill()
