"""The `check` command."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from engine.cli.options import argument
from engine.startup.options import bounded
from engine.startup.weights import find_network, shipped

if TYPE_CHECKING:
    from engine.tools.bench.check import Finding

ROW = "  {:12} {:9} {:6} {:>9} {:>9} {:>13} {:>8} {:>5}  {}"
HEADINGS = "Back end", "Device", "", "Policy KL", "Win rate", "Evaluations/s", "Visits/s", "Fill"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weights",
        type=Path,
        action="append",
        metavar="FILE",
        help="may be repeated (default: the shipped Go network, and a random transformer)",
    )
    seconds = argument(bounded(float, 0.01))
    parser.add_argument("--seconds", type=seconds, default=1.0, help="for each speed (default: 1)")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead")


def run(arguments: argparse.Namespace) -> int:
    from engine.networks.trial import random_transformer
    from engine.tools.bench import check

    def show(line: str) -> None:
        if not arguments.json:
            print(line, flush=True)

    machine, findings = check.machine(), list[check.Finding]()
    show(", ".join(f"{name} {value}" for name, value in machine.items()))
    with TemporaryDirectory() as folder:
        transformer = Path(folder, "transformer.onnx")
        transformer.write_bytes(random_transformer())
        given = [find_network(path.expanduser()) for path in arguments.weights or ()]
        for path in given or (shipped("go"), transformer):
            for index, finding in enumerate(check.check(path, arguments.seconds)):
                if index == 0:
                    show(f"\n{finding.network}\n{ROW.format(*HEADINGS, '')}".rstrip())
                show(_row(finding))
                findings.append(finding)
    wrong = sum(finding.status == "wrong" for finding in findings)
    show(f"\n{wrong} of these gave wrong answers" if wrong else "\nNone gave wrong answers")
    if arguments.json:
        results = [asdict(finding) for finding in findings]
        report = {"format": check.FORMAT_VERSION, "machine": machine, "results": results}
        print(json.dumps(report, indent=2))
    return int(wrong > 0)


def _row(finding: Finding) -> str:
    numbers = [
        "-" if number is None else format(number, style)
        for number, style in (
            (finding.policy_kl, ".1e"),
            (finding.win_rate_error, ".2%"),
            (finding.evaluations_per_second, ".0f"),
            (finding.visits_per_second, ".0f"),
            (finding.batch_fill, ".0%"),
        )
    ]
    hardware = finding.hardware if finding.device != "cpu" else ""
    remarks = "; ".join(filter(None, (finding.status, hardware, finding.cause)))
    return ROW.format(finding.backend, finding.device, finding.precision, *numbers, remarks)
