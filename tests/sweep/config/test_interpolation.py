import pytest

from sweep import SweepError
from sweep.config.interpolation import resolve

CONFIG = {
    "link": {"speed": 10, "rates": [1, 2.5], "twin": "${.speed}"},
    "alias": "${link}",
    "which": "speed",
    "uses": [
        "${link.rates[1]}",
        "${alias.rates.0}",
        "${link.${which}}",
        "at ${link.speed} bit/s",
        "${..which}",
    ],
    "escaped": r"\${link} {as is}",
    "home": "${oc.env:QUEUESWEEP_TEST,nowhere}/${which}",
}


def test_references_mean_what_they_mean_to_omegaconf(monkeypatch):
    from omegaconf import OmegaConf

    monkeypatch.setenv("QUEUESWEEP_TEST", "/scratch")
    assert resolve(CONFIG) == OmegaConf.to_container(OmegaConf.create(CONFIG), resolve=True)


@pytest.mark.parametrize(
    ("config", "said"),
    [
        ({"a": "${b}", "b": "${a}"}, "refers back to itself"),
        ({"a": {"b": "${a}"}}, "a.b: refers back to itself"),
        ({"speed": 1, "a": "${sped}"}, "a: .* Did you mean 'speed'"),
        ({"grid": {"load": [1]}, "a": "${load}"}, r"Did you mean \${axis:load}"),
        ({"a": "${axes:load}"}, "Did you mean 'axis'"),
        ({"a": "${axis:load"}, "closing brace"),
        ({"a": "${oc.env:QUEUESWEEP_UNSET}"}, "QUEUESWEEP_UNSET"),
        ({"a": {"b": "???"}}, "a.b: has no value yet"),
        ({"a": [1], "b": "x${a}"}, "inside text"),
    ],
)
def test_a_bad_reference_is_refused_by_key(config, said):
    with pytest.raises(SweepError, match=said):
        resolve(config)


@pytest.mark.parametrize("grow", [lambda ref: ref * 9, lambda ref: [ref] * 9], ids=["text", "lists"])
def test_a_bomb_of_references_is_refused(grow):
    with pytest.raises(SweepError, match="too large"):
        resolve({"a0": "ha"} | {f"a{n + 1}": grow(f"${{a{n}}}") for n in range(30)})
