"""Running the commands that read files, and reading what they print."""

import json
import os
import subprocess
from pathlib import Path

import yaml

DEFINITIONS = Path(__file__).parent / "definitions"
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
INTEGRATION = "x-amazon-apigateway-integration"
PROXY = {INTEGRATION: {"type": "http_proxy", "uri": "http://127.0.0.1:9/"}}


def run(portico, *args, status=0, stdin=None, env=None):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PORTICO_", "AWS_"))}
    command = [portico, *map(str, args)]
    result = subprocess.run(
        command, input=stdin, env=inherited | (env or {}), capture_output=True, text=True, timeout=120, check=False
    )
    assert status is None or result.returncode == status, result.stderr or result.stdout
    return result


class Manifests:
    """What `portico import` printed."""

    def __init__(self, portico, *args, **options):
        result = run(portico, "import", *args, **options)
        self.text, self.stderr = result.stdout, result.stderr
        self.objects = list(yaml.load_all(self.text, LOADER))
        self.api = self.objects[0].get("spec")
        self.routes = {spec.get("routeKey") or f"{spec['method']} {spec['path']}": spec for spec in self.of("Route")}
        self.models = {spec["name"]: spec["schema"] for spec in self.of("Model")}

    def of(self, kind):
        return [each["spec"] for each in self.objects if each["kind"] == kind]


def diagnose(portico, *args, status=1, **options):
    return json.loads(run(portico, "check", "--output", "json", *args, status=status, **options).stdout)["diagnostics"]


def open_api(operation, path="/a", **top):
    """A definition with one GET, as text."""
    document = {"openapi": "3.0.1", "info": {"title": "demo", "version": "1"}, "paths": {path: {"get": operation}}}
    return json.dumps(document | top, indent=1)


def write(folder, name, text):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path
