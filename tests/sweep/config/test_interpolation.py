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
    "count": "${oc.decode:${oc.env:QUEUESWEEP_COUNT}}",
    "counts": "${oc.decode:${oc.env:QUEUESWEEP_COUNTS}}",
    "chosen": [
        "${oc.select:link.twin,1}",
        "${oc.select:link.absent,7}",
        "${oc.select:nothing,${link.rates}}",
    ],
    "names": "${oc.dict.keys:link}",
    "values": "${oc.dict.values:link}",
    "long": list(range(99)),
    "from_long": "${long[50]}",
}


def test_references_mean_what_they_mean_to_omegaconf(monkeypatch):
    from omegaconf import OmegaConf

    monkeypatch.setenv("QUEUESWEEP_TEST", "/scratch")
    monkeypatch.setenv("QUEUESWEEP_COUNT", "8")
    monkeypatch.setenv("QUEUESWEEP_COUNTS", "[8,16]")
    assert (resolve(CONFIG)["count"], resolve(CONFIG)["counts"]) == (8, [8, 16])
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
        ({"a": [1] * 99, "b": "x${a}"}, "inside text"),
        ({"a": "${hydra:runtime.cwd}"}, "Hydra's own settings|no resolver"),
    ],
)
def test_a_bad_reference_is_refused_by_key(config, said):
    with pytest.raises(SweepError, match=said):
        resolve(config)


@pytest.mark.parametrize("grow", [lambda ref: ref * 9, lambda ref: [ref] * 9], ids=["text", "lists"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_bomb_of_references_is_refused(grow, order):
    with pytest.raises(SweepError, match="too large"):
        resolve({f"a{n + 1}": grow(f"${{a{n}}}") for n in range(30)[::order]} | {"a0": "ha"})


def test_axes_spans_numeric_keys_and_long_lists_come_through_as_they_are():
    kept = {"cases": {1: "d_${axis:débit}.csv", 0.5: "${linspace:0,1,3}"}, "matrix": [[0.5] * 40] * 40}
    assert resolve(kept | {"copy": "${matrix}"}) == kept | {"copy": kept["matrix"]}
    assert resolve(kept | {"one": "${cases.1}", "spaced": "${axis: x }"})["one"] == "d_${axis:débit}.csv"
    assert resolve({"spaced": "${axis: x }"}) == {"spaced": "${axis:x}"}


def test_a_key_may_have_spaces():
    config = {"my link": {"top speed": 3, "the same": "${.top speed}"}, "a": "${ my link.the same }"}
    assert resolve(config) == {"my link": {"top speed": 3, "the same": 3}, "a": 3}
