"""A result that release 0.1.0 saved, with designs that scale once the reject has its own pH."""

import json
from pathlib import Path

import pytest

import metaheur

SAMPLES = Path(__file__).parent / "samples"


def test_a_design_that_now_scales_opens_with_a_warning_and_verify_says_why():
    with pytest.warns(UserWarning, match="before the models were corrected"):
        [design] = metaheur.load_result(SAMPLES / "scaling_1").designs
    assert not design.is_feasible
    faults = metaheur.output.verify(SAMPLES / "scaling_1")
    assert any("max_calcium_carbonate" in fault for fault in faults)
    assert all("run the study again" in fault for fault in faults)


def test_an_earlier_design_keeps_its_prices_and_verify_says_that_its_membrane_now_ages():
    """It has a turbine, which today's default price would leave out."""
    with pytest.warns(UserWarning, match="boiler max_inlet NaCl.*before the models were corrected"):
        design = metaheur.load_result(SAMPLES / "sound_1").designs[0]
    assert "turbine" in {machine.kind for machine in design.machines}
    assert not {"ro: maintenance", "ro: cleaning"} & design.costs.keys()
    faults = metaheur.output.verify(SAMPLES / "sound_1")
    assert faults and all("run the study again" in fault for fault in faults)


def test_a_result_of_a_study_that_is_now_refused_opens_whole_but_is_not_searched_again():
    """Release a573104 saved it, with prices in dollars under the label of yen. Only its pump has grown."""
    with pytest.warns(UserWarning, match="before the models were corrected"):
        result = metaheur.load_result(SAMPLES / "yen_2")
    saved = json.loads((SAMPLES / "yen_2" / "result.json").read_text("utf-8"))["designs"][0]
    assert result.designs[0].investments["ro"] == pytest.approx(saved["investments"]["ro"])
    assert "economics.exchange_rate: missing" in metaheur.output.verify(SAMPLES / "yen_2")[-1]
    with pytest.raises(metaheur.StudyError, match="exchange_rate"):
        metaheur.run(result.study)


def test_a_payback_that_is_now_withheld_is_no_fault_of_an_earlier_result():
    assert metaheur.output.verify(SAMPLES / "payback_2") == []


def test_a_design_that_doses_a_membrane_beyond_its_ph_opens_with_a_warning():
    """Release a573104 had no such limit."""
    with pytest.warns(UserWarning, match="max_ph.*before the models were corrected"):
        assert metaheur.load_result(SAMPLES / "caustic_2").designs


def test_an_earlier_result_of_a_publication_keeps_its_fits_and_prices():
    assert metaheur.output.verify(SAMPLES / "train_2") == []


@pytest.mark.parametrize(("sample", "breach"), [("regenerant_2", "SO4 is 3,801"), ("existing_2", "area_m2")])
def test_an_earlier_design_that_was_wrong_opens_and_is_named_as_such(sample, breach):
    with pytest.warns(UserWarning, match=f"{breach}.*before the models were corrected"):
        assert metaheur.load_result(SAMPLES / sample).designs
