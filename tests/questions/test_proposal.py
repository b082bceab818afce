"""Which design is proposed, the steps of investment to it, and what its figures rest on."""

import dataclasses

import pytest

import metaheur
from metaheur.output import verify
from tests.questions.conftest import laundry, study


def rows(result, name):
    return list(zip(*result.table(name).values(), strict=True))


def test_the_cheapest_design_is_proposed(front):
    result, folder = front
    assert [design.objectives["cost"] for design in result.designs] == pytest.approx([20_200, 30_400])
    assert result.table("Front")["Note"] == ["proposed", None]
    assert "Laundry, Design 1" in (folder / "flowsheet.svg").read_text("utf-8")


@pytest.mark.parametrize(("value", "notes"), [(1.01, ["proposed", None]), (1.03, [None, "proposed"])])
def test_a_value_of_water_moves_the_proposal(front, tmp_path, value, notes):
    """The still costs 10,200 more, for 10,000 m3 less."""
    valued = dataclasses.replace(
        front[0], study=front[0].study.with_overrides({"economics.water_value": value})
    )
    assert valued.table("Front")["Note"] == notes
    metaheur.save_result(valued, tmp_path)
    assert verify(tmp_path) == []


def test_a_value_of_water_needs_a_front():
    with pytest.raises(metaheur.StudyError, match="water_value: this chooses among the designs of a front"):
        study(economics__water_value=1)


def test_each_step_of_investment_has_its_own_payback(front):
    steps = rows(front[0], "Steps")
    assert [step[1] for step in steps] == ["none", "filter", "filter, still"]
    figures = [figure for step in steps for figure in step[2:5]]
    assert figures == pytest.approx(
        [1000, 10_000, 0.1, 101_000, 30_000, 101 / 30, 202_000, 10_000, 20.2], rel=1e-4
    )
    assert [step[-1] for step in steps] == [None, None, "does not earn its interest"]


def test_free_reuse_is_a_step_so_that_no_unit_takes_its_credit():
    data = laundry(search={"objectives": ["cost"]})
    del data["links"]["investment"]
    free, bought, *_ = rows(metaheur.run(metaheur.Study.from_dict(data)), "Steps")
    assert (free[1], free[4], bought[1]) == ("none", None, "filter")
    assert bought[4] == pytest.approx(100 / 30, rel=0.03)


def test_the_alternatives_have_their_investment_and_payback(front):
    table = front[0].table("Alternatives")
    at = table["Treatment"].index("none")
    assert table["Network"][at] == f"Alternative A{at + 1}" and table["Network"][0] == "Design 1"
    assert (table["Investment (USD)"][at], table["Payback (years)"][at]) == pytest.approx((1000, 0.1))


def test_the_basis_tells_what_was_stated_from_what_was_assumed(front):
    for result in front[0], metaheur.load_result(front[1]):
        basis = {row[0]: row[1:4] for row in rows(result, "Basis")}
        assert basis["Working hours"] == (1000, "h/year", "stated")
        assert basis["Electricity"] == (0.1, "USD/kWh", "assumed")
        assert basis["Discharge: sewer"] == (0, "USD/m3", "assumed")
        assert basis["filter: investment"][0] == "100,000"


def test_a_design_and_a_front_print_short_and_draw_themselves(front):
    result = front[0]
    assert len(repr(result.designs)) < 400 and "units ['filter', 'still']" in repr(result.designs[1])
    assert "Proposed (design 1)" in result.designs._repr_svg_()
    assert "still → washer: 10 m3/h" in result.designs[1]._repr_svg_()
    assert '<td class="number">30,400</td>' in result.designs[1]._repr_html_()
    assert "river → washer: 50 m3/h" in result.current._repr_svg_()
