"""What a large config costs."""

import os
import subprocess
import sys
from pathlib import Path

from rig import BINARY, write_manifests
from stack_templates import large_plan, many_events, many_methods
from traffic_cost import many_routes

HERE = Path(__file__).parent


def compare(command, file, write, counts, what):
    """What a command costs on the file that `write` makes for each of two counts. The best of five runs counts."""
    costs = []
    for count in counts:
        write(count)
        # A child's peak memory starts from its parent's, so a small process stands between.
        timed = ["/usr/bin/time", "--format", "%U %S %M", BINARY, command, file]
        runs = [subprocess.run(timed, check=True, capture_output=True).stderr.split()[-3:] for _ in range(5)]
        costs.append(min((float(user) + float(system), int(kibibytes) / 1024) for user, system, kibibytes in runs))
        print(f"  {count} {what}: {costs[-1][0]:.2f} s of CPU, {costs[-1][1]:.0f} MiB")
    print(f"  {costs[1][0] / costs[0][0]:.1f}x the time, {costs[1][1] / costs[0][1]:.1f}x the memory")


def compiling(rig):
    """Reading and compiling 50,000 routes against 5,000"""
    file = rig.folder / "api.yaml"
    compare("check", file, lambda count: write_manifests(file, many_routes(1, count)), (5000, 50_000), "routes")


def importing(rig):
    """Importing a stack of 5,000 methods against one of 500"""
    file = rig.folder / "stack.json"
    compare("import", file, lambda count: file.write_text(many_methods(count)), (500, 5000), "methods")
    compare("import", file, lambda count: file.write_text(many_events(count)), (500, 5000), "SAM events")
    # A plan of 5,000 is past the limit on a file's size.
    compare("import", file, lambda count: file.write_text(large_plan(count)), (250, 2500), "planned methods")


def fleet(rig):
    """The operator and the data plane as pods, with 5,000 routes in one API and in 100"""
    for shape in ("one", "many"):
        on_node(shape)


def gateways(rig):
    """The same with 5,000 HTTPRoutes, on one host and on a host each"""
    subprocess.run([HERE.parent / "gateway-api/build"], check=True, stdout=subprocess.DEVNULL)
    for shape in ("paths", "hosts"):
        on_node(shape)


def on_node(shape):
    env = os.environ | {"PORTICO_TEST_NODE": "1", "PORTICO_TEST_KUBECONFIG": "/run/cluster/kubeconfig"}
    subprocess.run(
        [HERE.parent / "cluster/node-runner/run", sys.executable, HERE / "fleet.py", shape], env=env, check=True
    )
