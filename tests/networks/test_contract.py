import pytest

from engine.errors import MiaiError
from engine.networks.contract import Contract

CONTRACT = Contract("go", "katago-7", ("policy", "value", "komi_value"), 2, 19, (-0.5, 7.5), "a b")


def test_metadata_round_trips():
    assert Contract.from_metadata(CONTRACT.to_metadata()) == CONTRACT


def test_later_keys_and_heads_are_ignored():
    later = {"miai.heads": "policy, value, komi_value, variance", "miai.author": "someone"}
    assert Contract.from_metadata(CONTRACT.to_metadata() | later) == CONTRACT


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("format", "2", "format 2"),
        ("min_size", "two", "bad number"),
        ("min_size", "20", "empty"),
        ("heads", "policy,komi_value", "no value head"),
        ("komis", "", "or neither"),
        ("komis", "7.5,6.5", "ascending"),
        ("komis", "nan", "finite"),
        ("game", None, "lacks miai.game"),
    ],
)
def test_bad_metadata_is_named(key, value, cause):
    metadata = CONTRACT.to_metadata() | {f"miai.{key}": value}
    with pytest.raises(MiaiError, match=cause):
        Contract.from_metadata({k: v for k, v in metadata.items() if v is not None})
