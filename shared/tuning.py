"""The tuning file of a bundle: this header, the values, then a CRC."""

TUNING_MAGIC = b"SGTN"
TUNING_VERSION = 1
TUNING_HEADER = ">4sHII"  # magic, version, code id, count of float32 values
