"""Runs the benchmarks that are named, or all of them."""

import sys

from endurance import soak, sockets
from isolation import isolation
from rig import Rig
from scale import compiling, fleet, gateways, importing
from templates import templates
from traffic_cost import features, http_route, large, latency, plain, routes, tls, workers

ALL = {
    bench.__name__: bench
    for bench in (
        plain,
        http_route,
        tls,
        large,
        features,
        latency,
        isolation,
        templates,
        routes,
        workers,
        sockets,
        compiling,
        importing,
        fleet,
        gateways,
        soak,
    )
}

if unknown := set(sys.argv[1:]) - set(ALL):
    sys.exit(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(ALL)}")
sys.stdout.reconfigure(line_buffering=True)
for name in sys.argv[1:] or ALL:
    print(f"{name}: {ALL[name].__doc__}")
    with Rig() as rig:
        ALL[name](rig)
