#!/usr/bin/env bash
# Type-checks the code that boards run against the stubs of real ports, in place of CPython's.
set -euo pipefail
cd "$(dirname "$0")/.."
bin=$PWD/.venv/bin
own=build/stubs/own/sigmasat

rm -rf $own && mkdir -p $own
ln -s ../../../../onboard ../../../../shared $own
echo "from sigmasat.onboard.runtime.flight import Flight as Flight" > $own/__init__.pyi
ln -s ../../../../examples/flight_loop.py ../../../../tests/firmware/names_that_boards_lack.py $own

# Each has the same file names, so each goes in a folder of its own.
stubs() {
    [ -d "build/stubs/$1" ] || {
        "$bin/python" -m pip install --quiet --disable-pip-version-check --target "build/stubs/$1" "$1"
    }
    echo "build/stubs/$1"
}
check() {
    "$bin/mypy" --config-file firmware/stubs.ini --cache-dir "$1/.cache" "${@:2}"
}

for port in rp2 stm32; do
    folder=$(stubs "micropython-$port-stubs==1.29.0.post1")
    MYPYPATH=build/stubs/own:$folder check "$folder" --custom-typeshed-dir "$folder" -p sigmasat
done
# These stubs have only CircuitPython's own modules, so they can judge only its example.
folder=$(stubs circuitpython-stubs==10.3.1)
MYPYPATH=build/stubs/own:$folder check "$folder" --follow-imports silent examples/circuitpython_code.py
