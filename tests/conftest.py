"""Fixtures that every black-box test can use."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def portico() -> Path:
    """The binary under test."""
    binary = Path(os.environ.get("PORTICO_BIN", ROOT / "target/debug/portico")).resolve()
    assert binary.is_file(), f"{binary} does not exist: run `cargo build`, or set PORTICO_BIN"
    return binary
