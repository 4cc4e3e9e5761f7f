"""A CircuitPython board's code.py for battery.toml: two ADCs in, CCSDS packets out on a UART.

    sigmasat flash battery.toml --port PORT --drive CIRCUITPY --main circuitpython_code.py

Set the pins for your board, and each ADC's per_count and at_zero_count in the mission.
"""

import time

import board
import supervisor
from analogio import AnalogIn
from busio import UART

from sigmasat import Flight

PERIOD_MS = 1000
STEPS_PER_STATE = 30
# supervisor.ticks_ms() wraps at 2^29, and the flight code's ticks must wrap at 2^30.
HALF_OF_THE_TICKS = 1 << 29


def fly(uart: UART, current_adc: AnalogIn, voltage_adc: AnalogIn) -> None:
    flight = Flight()
    current, voltage = flight.reading_index("current_A"), flight.reading_index("voltage_V")
    last_ms, half, count = supervisor.ticks_ms(), 0, 0
    while True:
        now_ms = supervisor.ticks_ms()
        if now_ms < last_ms:
            half ^= HALF_OF_THE_TICKS
        last_ms = now_ms
        flight.set_count(current, current_adc.value)
        flight.set_count(voltage, voltage_adc.value)
        flight.step(half | now_ms)
        flight.send(uart, flight.telemetry())
        flight.send(uart, flight.inputs_packet())  # so that the ground can check the estimates
        if count == 0:
            flight.write_state_packet(uart)  # from which the check starts again after a hole
            flight.send(uart, flight.health_packet())  # it has the mission's hash
        count = (count + 1) % STEPS_PER_STATE
        took_ms = (supervisor.ticks_ms() - now_ms) % HALF_OF_THE_TICKS
        time.sleep(max(0, PERIOD_MS - took_ms) / 1000)


if __name__ == "__main__":
    fly(UART(board.TX, board.RX, baudrate=115200), AnalogIn(board.A0), AnalogIn(board.A1))
