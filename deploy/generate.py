#!/usr/bin/env python3
"""Writes the installation's generated files. With --check, fails if any is stale. Needs helm and PyYAML."""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent

import yaml

ROOT = Path(__file__).resolve().parents[1]
CHART = ROOT / "charts/portico"
CRDS = sorted((ROOT / "crds").glob("*.yaml"))
# Deleting a CRD deletes every object of its kind.
KEEP = "  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}\n"


def header(source: str) -> str:
    return f"# Generated from {source} by deploy/generate.py. Do not edit.\n"


def chart_crds() -> str:
    bodies = (path.read_text().split("\n", 1)[1] for path in CRDS)
    return header("crds/") + "---\n".join(body.replace("\nmetadata:\n", f"\nmetadata:\n{KEEP}", 1) for body in bodies)


def settings(schema: dict, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], dict]]:
    """Every group and value of the schema, in order."""
    for name, child in schema["properties"].items():
        if "properties" in child:
            yield (*path, name), child
            yield from settings(child, (*path, name))
        elif "default" in child:
            yield (*path, name), child


def all_settings() -> Iterator[tuple[tuple[str, ...], dict]]:
    return settings(json.loads((CHART / "values.schema.json").read_text()))


def values() -> str:
    text = header("values.schema.json")
    for path, setting in all_settings():
        entry = f"{path[-1]}:\n"
        if "default" in setting:
            entry = f"# {setting['description']}\n{path[-1]}: {json.dumps(setting['default'])}\n"
        text += ("\n" if len(path) == 1 else "") + indent(entry, "  " * (len(path) - 1))
    return text


def values_page() -> str:
    text = "# Chart values\n\n<!-- Generated from charts/portico/values.schema.json by deploy/generate.py. -->\n\n"
    text += (
        "The chart refuses any value that is not listed here.\n\n| Value | Default | Meaning |\n| --- | --- | --- |\n"
    )
    for path, setting in all_settings():
        if "default" in setting:
            choices = ", ".join(f"`{choice}`" for choice in setting.get("enum", []) if choice)
            meaning = setting["description"].replace("*", "`*`") + (f" One of {choices}." if choices else "")
            text += f"| `{'.'.join(path)}` | `{json.dumps(setting['default'])}` | {meaning} |\n"
    return text


def manifests() -> str:
    command = ["helm", "template", "portico", str(CHART), "--namespace", "portico"]
    rendered = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    # Helm's releases differ in the blank lines that they leave between documents.
    documents = (document.strip() for document in f"\n{rendered}".split("\n---\n"))
    return header("charts/portico") + "\n---\n".join(filter(None, documents)) + "\n"


def health_checks() -> str:
    script = indent((ROOT / "deploy/argocd/health.lua").read_text(), "    ")
    kinds = (yaml.safe_load(path.read_text())["spec"]["names"]["kind"] for path in CRDS)
    text = header("health.lua") + "# A merge patch for Argo CD's ConfigMap argocd-cm.\ndata:\n"
    return text + "".join(f"  resource.customizations.health.portico.dev_{kind}: |\n{script}" for kind in kinds)


# In order: the manifests are rendered from the chart's generated files.
GENERATED = {
    "charts/portico/files/crds.yaml": chart_crds,
    "charts/portico/values.yaml": values,
    "docs/chart-values.md": values_page,
    "deploy/portico.yaml": manifests,
    "deploy/argocd/health-checks.yaml": health_checks,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    for name, generate in GENERATED.items():
        path, text = ROOT / name, generate()
        if not check:
            path.write_text(text)
        elif not path.exists() or path.read_text() != text:
            sys.exit(f"{name} is stale: run deploy/generate.py")


if __name__ == "__main__":
    main()
