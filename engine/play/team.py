"""Many short searches at once, so that together they fill a GPU's batches.

A young tree offers a leaf or two at a time. One thread goes round the searches, and for each
receives its last leaves and sends the next to the device's queue. A thread for each search would
spend its time waiting for the GIL.
"""

from dataclasses import replace

from engine.networks.gpu.queue import queued
from engine.networks.network import Network
from engine.play.analyst import MEGABYTE, Analyst, tree_memory
from engine.play.cache import EvaluationCache
from engine.play.evaluators import rollout_share
from engine.play.settings import PlayerSettings
from engine.search.tree import Tree

SHORT_VISITS = 1024  # what a member's tree holds
MOST_MEMBERS = 64
# A member's tree, averages and buffers on 19x19.
MEMBER_MEMORY = 6 * MEGABYTE
# Of the memory for trees. A tree needs half of its own only while it is copied, so four large ones
# that take turns leave this much unused.
TEAM_SHARE = 3 / 8


def needs_team(network: Network, settings: PlayerSettings) -> bool:
    """Rollouts and a learned model keep the CPU busy whatever the device, and need threads."""
    return not (network.calls_overlap or network.learned_model or rollout_share(settings))


def new_team(network: Network, settings: PlayerSettings, cache: EvaluationCache) -> list[Analyst]:
    """As many analysts as the memory allows. One that is never used takes none."""
    count = min(int(TEAM_SHARE * tree_memory(settings) / MEMBER_MEMORY), MOST_MEMBERS)
    memory = Tree.memory_for(settings.search, SHORT_VISITS)
    network, settings = queued(network), replace(settings, threads=1)
    return [Analyst(network, settings, cache, memory) for _ in range(count)]
