"""What each of KataGo's keys means here.

Config files, `-override-config`, `kata-set-param` and `overrideSettings` all read these tables.
A key sets something (`KEYS`, `SWITCHES`, `START_KEYS`), or names what Miai always does one way
(`FIXED`), or is about KataGo's own back end or how much it logs (`PASSED_OVER`). Any other is not
obeyed.
"""

import json
import math
import operator
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.rules import RULE_SETS, Rules, Scoring, Tax
from engine.play.settings import MAX_ADVANTAGE, PlayerSettings
from engine.startup.katago_config import SINGLE_RULES
from engine.startup.options import check_profile, switch

NO_LIMIT = 1e20  # as KataGo writes it
MAX_COUNT = 2**31 - 1
_VIEWPOINTS = {"BLACK": Colour.BLACK, "WHITE": Colour.WHITE, "SIDETOMOVE": None}
_SHORT_VIEWPOINTS = {"B": "BLACK", "W": "WHITE", "E": "SIDETOMOVE", "": "SIDETOMOVE"}


class BadValueError(MiaiError):
    def __init__(self, key: str, cause: object) -> None:
        super().__init__(f"{key} {cause}" if str(cause).startswith("must") else f"{key}: {cause}")
        self.key = key


def _number(lowest: float, highest: float, kind: type = float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise MiaiError(f"must be from {lowest:g} to {highest:g}")
        return kind(value)

    return parse


def _limit(lowest: float, kind: type) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        value = _number(lowest, NO_LIMIT, kind)(text)
        return None if value == NO_LIMIT else min(value, MAX_COUNT)

    return parse


def _or_no_limit(limit: float | None) -> float:
    return NO_LIMIT if limit is None else limit


def _viewpoint(text: str) -> Colour | None:
    name = _SHORT_VIEWPOINTS.get(text.upper(), text.upper())
    if name not in _VIEWPOINTS:
        raise MiaiError(f"must be one of {', '.join(_VIEWPOINTS)}")
    return _VIEWPOINTS[name]


def _side(colour: Colour | None) -> str:
    return colour.name if colour else "SIDETOMOVE"


def _path(text: str) -> Path:
    return Path(text).absolute()  # from the working folder, and not from the config's


_share, _visits, _seconds = _number(0, 1), _limit(1, int), _limit(0, float)
_size = _number(MIN_SIZE, MAX_SIZE, int)


class Key(NamedTuple):
    setting: str  # a field of PlayerSettings, or "search." and one of SearchSettings
    parse: Callable[[str], Any]
    show: Callable[[Any], Any] = lambda value: value  # the way back to KataGo's value


KEYS = {
    # Limits and pace.
    "maxVisits": Key("visits", _visits, _or_no_limit),
    "maxPlayouts": Key("playouts", _visits, _or_no_limit),
    "maxTime": Key("move_time", _seconds, _or_no_limit),
    "ponderingEnabled": Key("ponder", switch),
    "maxVisitsPondering": Key("ponder_visits", _visits, _or_no_limit),
    "maxPlayoutsPondering": Key("ponder_playouts", _visits, _or_no_limit),
    "maxTimePondering": Key("ponder_time", _seconds, _or_no_limit),
    "lagBuffer": Key("lag", _number(0, 3600), lambda lag: lag or 0.0),
    "searchFactorAfterOnePass": Key("search_after_pass", _share),
    "searchFactorAfterTwoPass": Key("search_after_two_passes", _share),
    "searchFactorWhenWinning": Key("search_when_winning", _number(0.01, 1)),
    "searchFactorWhenWinningThreshold": Key("winning_value", _share),
    "delayMoveScale": Key("delay", _number(0, 1e4)),
    "delayMoveMax": Key("delay_max", _number(0, 1e6)),
    # Resigning.
    "allowResignation": Key("resigns", switch),
    "resignThreshold": Key(
        "resign_below",
        lambda text: (1 + _number(-1, 0)(text)) / 2,
        lambda win_rate: round(2 * win_rate - 1, 9),
    ),
    "resignConsecTurns": Key("resign_turns", _number(1, 100, int), lambda turns: turns or 3),
    "resignMinScoreDifference": Key("resign_deficit", _number(0, 1000)),
    "resignMinMovesPerBoardArea": Key("resign_after", _share, lambda share: share or 0.0),
    # Choosing the move.
    "chosenMoveTemperature": Key("move_temperature", _number(0, 5)),
    "chosenMoveTemperatureEarly": Key("opening_temperature", _number(0, 5), lambda t: t or 0.0),
    "chosenMoveTemperatureHalflife": Key("temperature_halflife", _number(0.1, 1e5)),
    "chosenMoveTemperatureOnlyBelowProb": Key("temperature_below", _share),
    "chosenMovePrune": Key("pruned_weight", _number(0, 1e10)),
    "chosenMoveSubtract": Key("subtracted_weight", _number(0, 1e10)),
    "lcbStdevs": Key("search.lcb_deviations", _number(0, 12)),
    # The root.
    "wideRootNoise": Key("wide_root_noise", _number(0, 5)),
    "analysisWideRootNoise": Key("analysis_wide_root_noise", _number(0, 5)),
    "ignorePreRootHistory": Key("ignores_history", switch),
    "analysisIgnorePreRootHistory": Key("analysis_ignores_history", switch),
    "antiMirror": Key("anti_mirror", switch),
    "genmoveAntiMirror": Key("anti_mirror_in_play", switch),
    "rootPolicyTemperature": Key("root_temperature", _number(0.01, 100)),
    "rootNumSymmetriesToSample": Key("root_symmetries", _number(1, 8, int)),
    "rootFpuReductionMax": Key("search.root_fpu_reduction", _number(0, 2)),
    "rootPolicyOptimism": Key("search.root_optimism", _share),
    "rootSymmetryPruning": Key("search.symmetry_pruning", switch),
    "playoutDoublingAdvantage": Key(
        "playout_doubling_advantage", _number(-MAX_ADVANTAGE, MAX_ADVANTAGE)
    ),
    "playoutDoublingAdvantagePla": Key("advantaged", _viewpoint, _side),
    # The search.
    "cpuctExploration": Key("search.exploration", _number(0, 10)),
    "cpuctExplorationLog": Key("search.exploration_growth", _number(0, 10)),
    "cpuctExplorationBase": Key("search.exploration_base", _number(10, 1e5)),
    "cpuctUtilityStdevScale": Key("search.variance_scaling", _share),
    "fpuReductionMax": Key("search.fpu_reduction", _number(0, 2)),
    "staticScoreUtilityFactor": Key("search.static_score_utility", _share),
    "dynamicScoreUtilityFactor": Key("search.dynamic_score_utility", _share),
    "valueWeightExponent": Key("search.value_weighting", _share),
    "subtreeValueBiasFactor": Key("search.subtree_bias", _share),
    "policyOptimism": Key("search.optimism", _share),
    "uncertaintyCoeff": Key("search.uncertainty_coefficient", _share),
    "uncertaintyMaxWeight": Key("search.uncertainty_max_weight", _number(1, 100)),
    "noisePruneUtilityScale": Key("search.noise_pruning", _number(0, 10)),
    # Human-style networks.
    "humanSLProfile": Key("human_profile", check_profile),
    "humanSLChosenMoveProp": Key("human_share", _share),
    "humanSLChosenMovePiklLambda": Key("human_lambda", _number(0, 1e9)),
    "humanSLRootExploreProbWeightless": Key("human_exploration", _share),
    "humanSLRootExploreProbWeightful": Key("human_exploration_counted", _share),
    # Reports.
    "reportAnalysisWinratesAs": Key("viewpoint", _viewpoint, _side),
    "analysisPVLen": Key("variation_length", _number(1, 1000, int), lambda length: length or 1000),
}
# Each turns off a method by setting its strength to zero, or turns it on at KataGo's strength.
SWITCHES = {
    "useLcbForSelection": ("search.lcb_deviations", 5.0),
    "useUncertainty": ("search.uncertainty_coefficient", 0.25),
    "useNoisePruning": ("search.noise_pruning", 0.15),
}
# These set fields of `Options`, or the seed, and so are read only at the start.
START_KEYS = {
    "defaultBoardSize": Key("board", lambda text: (_size(text), _size(text))),
    "ignoreGTPAndForceKomi": Key("forced_komi", _number(-400, 400)),
    "ogsChatToStderr": Key("ogs_chat", switch),
    "startupPrintMessageToStderr": Key("greets", switch),
    "warnUnusedFields": Key("warns", switch),
    "logDir": Key("log_dir", _path),
    "logDirDated": Key("log_dir", _path),
    "logFile": Key("log_file", _path),
    "searchRandSeed": Key("seed", lambda text: zlib.crc32(text.encode(errors="replace"))),
}
# The value that Miai acts by, or the nearest to it. Another is not obeyed.
FIXED: dict[str, bool | float] = {
    "assumeMultipleStartingBlackMovesAreHandicap": True,
    "avoidMYTDaggerHack": False,
    "avoidRepeatedPatternUtility": 0.0,
    "dynamicPlayoutDoublingAdvantageCapPerOppLead": 0.0,
    "conservativePass": True,
    "enablePassingHacks": True,
    "fillDameBeforePass": True,
    "preventCleanupPhase": True,
    "rootPruneUselessMoves": True,
    "rootEndingBonusPoints": 0.0,
    "winLossUtilityFactor": 1.0,
    "noResultUtilityForWhite": 0.0,
    "drawEquivalentWinsForWhite": 0.5,
    "minVisitPropForLCB": 0.15,
    "cpuctUtilityStdevPrior": 0.4,
    "cpuctUtilityStdevPriorWeight": 2.0,
    "dynamicScoreCenterScale": 0.75,
    "dynamicScoreCenterZeroWeight": 0.2,
    "subtreeValueBiasWeightExponent": 0.85,
    "uncertaintyExponent": 1.0,
    "fpuParentWeightByVisitedPolicy": True,
    "fpuLossProp": 0.0,
    "rootFpuLossProp": 0.0,
    "nnPolicyTemperature": 1.0,
    "rootNoiseEnabled": False,
    "ignoreAllHistory": False,
    "useGraphSearch": False,
    "useEvalCache": False,
    "humanSLChosenMoveIgnorePass": True,
    "humanSLCpuctExploration": 1.0,
    "humanSLCpuctPermanent": 0.0,
    "humanSLPlaExploreProbWeightless": 0.0,
    "humanSLPlaExploreProbWeightful": 0.0,
    "humanSLOppExploreProbWeightless": 0.0,
    "humanSLOppExploreProbWeightful": 0.0,
}
PASSED_OVER = re.compile(
    r"(cuda|trt|opencl|metal|eigen|onnx|gpu|deviceToUse|useFP16|useNHWC|inputsUseNHWC|log[A-Z]).*"
    r"|num\w*Threads?(Per\w+)?|nn(MaxBatchSize|Rand\w+|\w+PowerOfTwo)|\w+PowerOfTwo|mutexPoolSize"
    r"|maxBoard\w+ForNNBuffer|requireMaxBoardSize|gtpForceMaxNNSize|homeDataDir"
    r"|minPlayoutsPerThread|numVirtualLossesPerThread"
)

# What KataGo does where its config is silent, and Miai's own default differs. The search's own
# constants stay Miai's.
GTP_DEFAULTS = {
    "chosenMoveTemperature": "0.1",
    "chosenMoveTemperatureEarly": "0.5",
    "allowResignation": "false",
    "resignConsecTurns": "3",
    "resignMinScoreDifference": "0",
    "resignMinMovesPerBoardArea": "0",
    "analysisWideRootNoise": "0.04",
    "analysisIgnorePreRootHistory": "true",
    "analysisPVLen": "13",
}
ANALYSIS_DEFAULTS = {"wideRootNoise": "0.04", "ignorePreRootHistory": "true"}


def changed(settings: PlayerSettings, texts: Mapping[str, str]) -> tuple[PlayerSettings, list[str]]:
    """Return a copy that obeys these keys, and the keys that it does not obey."""
    changes, unheeded = {}, []
    for key, text in texts.items():
        with _naming(key):
            if key in KEYS:
                changes[KEYS[key].setting] = KEYS[key].parse(text)
            elif not (key in SWITCHES or PASSED_OVER.fullmatch(key) or _agrees(key, text)):
                unheeded.append(key)
    for key in SWITCHES.keys() & texts.keys():
        with _naming(key):
            setting, usual = SWITCHES[key]
            strength = changes.get(setting, _read(settings, setting))
            changes[setting] = (strength or usual) if switch(texts[key]) else 0.0
    own = {name: value for name, value in changes.items() if not name.startswith("search.")}
    search = {name.removeprefix("search."): changes[name] for name in changes.keys() - own.keys()}
    settings = replace(settings, **own, search=settings.search._replace(**search))
    if not (settings.human_exploration or settings.human_exploration_counted):
        unheeded = [key for key in unheeded if not key.startswith("humanSLCpuct")]  # they are idle
    return settings, unheeded


def start_options(texts: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the options that only a start can set, and the keys that are left."""
    options, left = {}, dict(texts)
    for key in START_KEYS.keys() & texts.keys():
        with _naming(key):
            options[START_KEYS[key].setting] = START_KEYS[key].parse(left.pop(key))
    if {"defaultBoardXSize", "defaultBoardYSize"} <= texts.keys():
        with _naming("defaultBoardXSize"):
            width = _size(left.pop("defaultBoardXSize"))
        with _naming("defaultBoardYSize"):
            options["board"] = width, _size(left.pop("defaultBoardYSize"))
    if "rules" in texts:
        with _naming("rules"):
            options["rules"] = Rules.parse(left.pop("rules"))
    for key in filter(texts.__contains__, SINGLE_RULES):
        with _naming(key):
            rules = options.get("rules", RULE_SETS["tromp-taylor"])
            rules = rules.with_rule(SINGLE_RULES[key], left.pop(key))
            is_territory = key == "scoringRule" and rules.scoring is Scoring.TERRITORY
            options["rules"] = replace(rules, tax=Tax.SEKI) if is_territory else rules
    return options, left


def values(settings: PlayerSettings) -> dict[str, Any]:
    """The settings under KataGo's keys, for every key that can be read."""
    shown = {name: key.show(_read(settings, key.setting)) for name, key in KEYS.items()}
    switches = {name: bool(_read(settings, setting)) for name, (setting, _) in SWITCHES.items()}
    return shown | switches | FIXED


def as_text(value: object) -> str:
    """A value from JSON, as a config file would have it."""
    return value if isinstance(value, str) else json.dumps(value)


def _agrees(key: str, text: str) -> bool:
    if key not in FIXED:
        return False
    parse = switch if isinstance(FIXED[key], bool) else _number(-NO_LIMIT, NO_LIMIT)
    return parse(text) == FIXED[key]


def _read(settings: PlayerSettings, setting: str) -> Any:
    return operator.attrgetter(setting)(settings)


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except MiaiError as error:
        raise BadValueError(key, error) from None
