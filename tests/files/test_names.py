"""A name stands for the element of exactly that name, or for the only one that is spelled alike."""

import pytest

from zonal.files.names import match_names
from zonal.files.notices import keeping_notices


@pytest.mark.parametrize(
    ("names", "labels", "matched", "said"),
    [
        (["WIND_1_11", "WIND_11_1"], ["WIND_11_1", "WIND_1_11"], "same", None),
        (["w1", "W1", "W1"], ["W1", "w1"], "same", None),
        (["WIND_1_11"], ["WIND_11_1", "WIND111"], {}, None),
        (["G+", "?"], ["G", "!"], {}, None),
        (["wind 1-11"], ["WIND_11_1", "WIND_1_11"], {"wind 1-11": "WIND_1_11"}, "wind 1-11 as WIND_1_11"),
        (["FarWest", "FarWest"], ["FAR_WEST"], {"FarWest": "FAR_WEST"}, "FarWest as FAR_WEST"),
        (["w 1"], ["W1", "W_1"], {}, "w 1 is not read as W1, W_1"),
        (["w1", "W 1"], ["W1"], {}, "w1, W 1 is not read as W1"),
        (["w1", "W1"], ["W1"], {"W1": "W1"}, "w1 is not read as W1"),
    ],
)
def test_a_looser_match_is_unique_on_both_sides_and_named(names, labels, matched, said):
    with keeping_notices() as notices:
        found = match_names(names, labels, "table.csv")
    assert found == ({name: name for name in names} if matched == "same" else matched)
    assert [said in text for text in notices] == [True] * bool(said)
