"""Usage: mininet-start.py HOSTS SCRIPT

Starts that many hosts on one switch, runs the shell script in the first, and prints the milliseconds that both took.
Run it in new network, mount and process namespaces: it starts an Open vSwitch of its own, which ends with it.
"""

import os
import subprocess
import sys
import time

from mininet.net import Mininet
from mininet.node import OVSBridge
from mininet.topo import SingleSwitchTopo

subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/run"], check=True)
os.environ.update({name: "/run" for name in ["OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR"]})
for command in [
    "ovsdb-tool create /run/conf.db",
    "ovsdb-server /run/conf.db --remote=punix:db.sock --detach -vsyslog:off -vconsole:off",
    "ovs-vsctl --no-wait init",
    "ovs-vswitchd unix:db.sock --pidfile --disable-system --detach -vsyslog:off -vconsole:off",
]:
    subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)

# Its first start would otherwise raise sysctls, some of which are the whole machine's.
Mininet.inited = True


class UserspaceBridge(OVSBridge):
    """On the datapath that airslice uses."""

    def __init__(self, name, **options):
        super().__init__(name, datapath="user", **options)


start = time.monotonic()
net = Mininet(topo=SingleSwitchTopo(int(sys.argv[1])), switch=UserspaceBridge, controller=None)
net.start()
output, errors, status = net.hosts[0].pexec(["sh", "-c", sys.argv[2]])
if status != 0:
    sys.exit(f"the script failed: {output}{errors}")
print(1000 * (time.monotonic() - start))
