"""Records each kind of call that the stand-ins get, for tests/cuda_checks to hold to the real API.

Nothing is recorded unless GPULP_EMULATOR_TRACE names a file, which gets a JSON object a line.
"""

import inspect
import json
import numbers
import os

FILE = os.environ.get("GPULP_EMULATOR_TRACE")
_seen = set()


def record(name, function, arguments, keywords):
    if FILE:
        kinds = [kind_of(argument) for argument in arguments]
        parameters = list(inspect.signature(function).parameters)
        note(call=name, parameters=parameters, arguments=kinds, keywords=sorted(keywords))


def note(**facts):
    line = json.dumps(facts)
    if FILE and line not in _seen:
        _seen.add(line)
        with open(FILE, "a") as file:
            print(line, file=file)


def kind_of(value):
    if isinstance(value, numbers.Integral):
        return "int" if -(2**31) <= value < 2**31 else "long"
    return type(value).__name__
