import pytest

from agent.spreadsheets import as_text


@pytest.mark.parametrize("cell", ["=1+1", "+Y", "-5V", "@sum", "  =1", "\tx", "\rx"])
def test_a_formula_is_disarmed(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["", "pump/rpm", "a=b", "温度"])
def test_other_text_is_left_alone(cell):
    assert as_text(cell) == cell
