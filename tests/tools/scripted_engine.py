"""A GTP engine that follows a script: `python scripted_engine.py 'genmove=A1|crash' ...`.

Each argument gives a command's replies, in turn; the last repeats. "crash", "hang", "flood" and
"sleep:SECONDS" act instead of replying, and "?" refuses. `log=FILE` records the commands.
"""

import sys
import time
from pathlib import Path

script = {"name": ["Scripted"], "genmove": ["pass"], "final_score": ["?"]}
script |= {"final_status_list": ["?"]}
script |= {name: text.split("|") for name, text in (word.split("=", 1) for word in sys.argv[1:])}
script.setdefault("list_commands", ["\n".join(script)])

print("A banner that does not belong on stdout\n", flush=True)
for line in sys.stdin:
    if "log" in script:
        with Path(script["log"][0]).open("a") as log:
            log.write(line)
    replies = script.get(line.split()[0], [""])
    reply = replies.pop(0) if len(replies) > 1 else replies[0]
    if reply == "crash":
        sys.exit("out of memory")
    while reply == "flood":
        print("noise" * 10_000)
    if reply == "hang" or reply.startswith("sleep:"):
        time.sleep(float(reply.partition(":")[2] or 600))
        reply = "pass"
    print("? no" if reply == "?" else f"= {reply}", end="\n\n", flush=True)
    if line.strip() == "quit":
        break
