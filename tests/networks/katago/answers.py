"""Records what KataGo itself answers for our random networks, so that tests need no KataGo.

python -m tests.networks.katago.answers PATH/TO/katago
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.networks.katago_files import ModelFile, human_file

ANSWERS = Path(__file__).with_suffix(".json")
WIDTH, HEIGHT, KOMI, RULES = 4, 3, 1.5, "japanese"
MOVES = [("B", "B2"), ("W", "C2"), ("B", "C3")]
VERSIONS = (8, 9, 10, 12, 13, 14, 15, 16, 17)
PROFILES = (
    *("rank_20k", "rank_1k", "rank_1d", "rank_9d", "preaz_5k", "rank_12k_3d", "preaz_9d_20k"),
    *("proyear_1800", "proyear_1970", "proyear_2020", "proyear_2021", "proyear_2023"),
)
_CONFIG = """
logAllGTPCommunication = false
logSearchInfo = false
logToStderr = false
numSearchThreads = 1
nnCacheSizePowerOfTwo = 4
nnMutexPoolSizePowerOfTwo = 4
nnRandomize = false
humanSLProfile = rank_1d
"""


def ask(katago, network, commands):
    """The numbers in each reply that has any, by the word before them."""
    setup = [f"rectangular_boardsize {WIDTH} {HEIGHT}", f"komi {KOMI}", f"kata-set-rules {RULES}"]
    setup += [f"play {colour} {vertex}" for colour, vertex in MOVES]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "network.bin").write_bytes(network.data)
        Path(folder, "gtp.cfg").write_text(f"rules = {RULES}{_CONFIG}")
        command = [katago, "gtp", "-model", "network.bin", "-config", "gtp.cfg"]
        script = "\n".join([*setup, *commands, ""])
        text = subprocess.check_output(command, cwd=folder, input=script, text=True)
    assert "?" not in text, text
    return [_numbers(reply) for reply in text.split("=") if reply.strip()]


def _numbers(reply):
    found = {}
    for word in reply.split():
        if word[0].isalpha() and word != "NAN":
            numbers = found[word] = []
        else:
            numbers.append(None if word == "NAN" else float(word))
    found.pop("symmetry")
    return {key: each[0] if len(each) == 1 else each for key, each in found.items()}


def record(katago):
    answers = {}
    for version in VERSIONS:
        plain, optimistic = ask(katago, ModelFile(version), ["kata-raw-nn 0 0", "kata-raw-nn 0 1"])
        plain["optimisticPolicy"] = [*optimistic["policy"], optimistic["policyPass"]]
        answers[f"version {version}"] = plain
    for profile in PROFILES:
        commands = [f"kata-set-param humanSLProfile {profile}", "kata-raw-nn 0 0", "undo"]
        replies = ask(katago, human_file(), [*commands, "kata-raw-nn 0 0"])
        answers[f"{profile} White"], answers[f"{profile} Black"] = replies
    lines = [f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items()]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
