"""The calls that the flight code's single entry point takes: entry(call, first, second)."""

CODE_ID = 0  # returns the id that a matching tuning file carries
TUNE = 1  # tuning value number `first` becomes readings[0]
START = 2  # every estimator takes its prior
SET_COUNT = 3  # reading `first` is `second` sensor counts
STEP = 4  # step to `first` ticks; returns the status flags of all estimators together
STATUS = 5  # returns the flags of estimator `first`
SCALED = 6  # returns estimates[first] times `second`, rounded
TELEMETRY = 7  # fills the packet buffer with the estimates; returns its length
RECEIVE = 8  # takes byte `first` from the link; returns one of the three below

NO_REPLY = 0
REPLY = 1  # the outbox holds a frame to send
REPLY_AND_STOP = 2

BAD_CALL = -0x40000000  # unknown call, or an index out of range
SCALED_LIMIT = 1000000000  # scaled estimates saturate here, inside MicroPython's small integers
PROBE = 12345  # what the native entry returns when it is called without arguments
