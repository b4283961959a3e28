import pytest

from waitlab.study.claims import Claims, claims_html, tally


@pytest.mark.parametrize(
    ("ours", "options", "verdict"),
    [
        (1.05, {}, "reproduced"),
        (1.2, {}, "differs"),
        (float("nan"), {}, "differs"),
        (1.05, {"correction": "relabelled"}, "reproduced with a correction"),
        (1.2, {"correction": "relabelled"}, "differs"),
        (1.2, {"applies": False}, "not applicable"),
    ],
)
def test_a_number_gets_the_verdict_of_its_tolerance(ours, options, verdict):
    claims = Claims("S")
    claims.number("p", "x", published=1, ours=ours, tolerance=0.1, why="", **options)
    assert claims.records[0].verdict == verdict


def test_behaviour_is_qualitative_unless_exact_and_text_stays_text():
    claims = Claims("S")
    for holds, exact in [(True, False), (True, True), (False, True)]:
        claims.behaviour("p", "<b>x</b>", holds=holds, exact=exact, ours="", test="")
    records = [vars(claim) for claim in claims.records]
    assert tally(records) == "1 reproduced, 1 qualitative, 1 differs"
    assert "&lt;b&gt;x" in claims_html(records)
