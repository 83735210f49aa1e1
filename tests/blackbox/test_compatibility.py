"""The compatibility page agrees with the ledger of AWS's own tests, and each "Same" on it has tests that exist."""

import re
from collections import Counter
from pathlib import Path

import yaml

from commands import LOADER

TESTS = Path(__file__).parents[1]
LEDGER = [line.split("\t") for line in (TESTS / "conformance/aws-suite.tsv").read_text().splitlines()]


def existing_tests():
    for file in (TESTS / "conformance/cases").glob("*.yaml"):
        yield from (f"{file.stem}/{case['name']}" for case in yaml.load(file.read_bytes(), LOADER)["cases"])
    for file in (TESTS / "blackbox").glob("test_*.py"):
        yield from re.findall(r"^def (test_\w+)", file.read_text(), re.MULTILINE)


def test_each_of_aws_tests_has_one_verdict_with_its_evidence():
    assert len({path for path, *_ in LEDGER}) == len(LEDGER)
    for path, verdict, cited, *difference in LEDGER:
        assert verdict in ("agrees", "deliberate", "differs", "other"), path
        assert (cited == "-", len(difference)) == (verdict == "other", verdict == "deliberate"), path


def test_every_cited_test_exists():
    cited = {name for _, verdict, names, *_ in LEDGER if verdict != "other" for name in names.split(",")}
    assert sorted(cited - set(existing_tests())) == []


def test_the_manual_gives_the_ledgers_counts():
    verdicts = Counter(verdict for _, verdict, *_ in LEDGER)
    page = " ".join((TESTS.parent / "docs/compatibility.md").read_text().split())
    assert re.findall(r"(\d+) of AWS's tests were read", page) == [str(len(LEDGER))]
    assert re.findall(r"agrees with (\d+)", page) == [str(verdicts["agrees"])]
    reasons = Counter(difference[0] for _, _, _, *difference in LEDGER if difference)
    assert verdicts["differs"] == 0
    assert sorted(map(int, re.findall(r"\| (\d+) \| ", page))) == sorted(reasons.values())


def test_each_row_that_says_same_cites_tests_that_exist():
    page = (TESTS.parent / "docs/compatibility.md").read_text()
    rows = re.findall(r"^\| (.+?) \| (?:Same|.*\b[Aa]s on AWS)", page, re.MULTILINE)
    listed = [line.split("\t") for line in (TESTS / "conformance/same.tsv").read_text().splitlines()]
    assert sorted(row for row, _ in listed) == sorted(rows)
    cited = {name for _, names in listed for name in names.split(",")}
    assert sorted(cited - set(existing_tests())) == []
