"""What a large config costs."""

import os
import subprocess
import sys
from pathlib import Path

from rig import BINARY, write_manifests
from traffic_cost import many_routes

HERE = Path(__file__).parent


def compiling(rig):
    """Reading and compiling 50,000 routes against 5,000"""
    costs = []
    for count in (5000, 50_000):
        write_manifests(rig.folder / "api.yaml", many_routes(1, count))
        # A child's peak memory starts from its parent's, so a small process stands between.
        command = ["/usr/bin/time", "--format", "%U %S %M", BINARY, "check", rig.folder / "api.yaml"]
        user, system, kibibytes = map(float, subprocess.run(command, check=True, capture_output=True).stderr.split())
        costs.append((user + system, kibibytes / 1024))
        print(f"  {count} routes: {costs[-1][0]:.2f} s of CPU, {costs[-1][1]:.0f} MiB")
    print(f"  {costs[1][0] / costs[0][0]:.1f}x the time, {costs[1][1] / costs[0][1]:.1f}x the memory")


def fleet(rig):
    """The operator and the data plane as pods, with 5,000 routes in one API and in 100"""
    env = os.environ | {"PORTICO_TEST_NODE": "1", "PORTICO_TEST_KUBECONFIG": "/run/cluster/kubeconfig"}
    for shape in ("one", "many"):
        subprocess.run(
            [HERE.parent / "cluster/node-runner/run", sys.executable, HERE / "fleet.py", shape], env=env, check=True
        )
