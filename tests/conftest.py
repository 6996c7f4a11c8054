import pytest

from couponx._core import machine


@pytest.fixture(params=machine.available_instruction_sets())
def instruction_set(request):
    before = machine.instruction_set()
    machine.use_instruction_set(request.param)
    yield request.param
    machine.use_instruction_set(before)
