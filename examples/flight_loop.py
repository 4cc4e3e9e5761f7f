"""A board's main.py for battery.toml: two ADCs in, CCSDS packets out on a UART.

    sigmasat flash battery.toml --port PORT --main flight_loop.py

Set the pins for your board, and each ADC's per_count and at_zero_count in the mission.
"""

import time

import micropython
from machine import ADC, UART

from sigmasat import Flight

PERIOD_MS = 1000
STEPS_PER_STATE = 30


def fly(uart: UART, current_adc: ADC, voltage_adc: ADC) -> None:
    flight = Flight()  # allocates, so before the lock
    current, voltage = flight.reading_index("current_A"), flight.reading_index("voltage_V")
    due, count = time.ticks_ms(), 0
    if flight.is_heap_free:  # the source tier is not, on most boards
        micropython.heap_lock()
    try:
        while True:
            flight.set_count(current, current_adc.read_u16())
            flight.set_count(voltage, voltage_adc.read_u16())
            flight.step(time.ticks_ms())
            # Not uart.write(), which on some boards drops what its buffer cannot take.
            flight.send(uart, flight.telemetry())
            flight.send(uart, flight.inputs_packet())  # so that the ground can check the estimates
            if count == 0:
                flight.write_state_packet(uart)  # from which the check starts again after a hole
                flight.send(uart, flight.health_packet())  # it has the mission's hash
            count = (count + 1) % STEPS_PER_STATE
            due = time.ticks_add(due, PERIOD_MS)
            time.sleep_ms(max(0, time.ticks_diff(due, time.ticks_ms())))
    finally:
        if flight.is_heap_free:
            micropython.heap_unlock()  # or Ctrl-C would leave a REPL that can do nothing


if __name__ == "__main__":
    fly(UART(1, 115200), ADC(26), ADC(27))
