"""A result that release 0.1.0 saved, with designs that scale once the reject has its own pH."""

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


def test_a_design_that_still_holds_verifies():
    """It has a turbine, which today's default price would leave out."""
    assert metaheur.output.verify(SAMPLES / "sound_1") == []


def test_a_result_of_a_study_that_is_now_refused_opens_whole_but_is_not_searched_again():
    """Release a573104 saved it, with prices in dollars under the label of yen."""
    result = metaheur.load_result(SAMPLES / "yen_2")
    assert result.designs[0].objectives["investment"] == pytest.approx(637_100, rel=1e-3)
    [fault] = metaheur.output.verify(SAMPLES / "yen_2")
    assert "economics.exchange_rate: missing" in fault
    with pytest.raises(metaheur.StudyError, match="exchange_rate"):
        metaheur.run(result.study)


def test_a_payback_that_is_now_withheld_is_no_fault_of_an_earlier_result():
    assert metaheur.output.verify(SAMPLES / "payback_2") == []


def test_a_design_that_doses_a_membrane_beyond_its_ph_opens_with_a_warning():
    """Release a573104 had no such limit."""
    with pytest.warns(UserWarning, match="max_ph.*before the models were corrected"):
        assert metaheur.load_result(SAMPLES / "caustic_2").designs
