"""A result that release 0.1.0 saved, with designs that scale once the reject has its own pH."""

from pathlib import Path

import pytest

import metaheur

SAMPLES = Path(__file__).parent / "samples"


def test_a_design_that_now_scales_opens_with_a_warning_and_verify_says_why():
    with pytest.warns(UserWarning, match="before the membrane models were corrected"):
        [design] = metaheur.load_result(SAMPLES / "scaling_1").designs
    assert not design.is_feasible
    faults = metaheur.output.verify(SAMPLES / "scaling_1")
    assert any("max_calcium_carbonate" in fault for fault in faults)
    assert all("run the study again" in fault for fault in faults)


def test_a_design_that_still_holds_verifies():
    """It has a turbine, which today's default price would leave out."""
    assert metaheur.output.verify(SAMPLES / "sound_1") == []
