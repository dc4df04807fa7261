"""A robot's log in, a controller with a proof out.

    result = quantcert.certify("log.csv", states="speed", inputs="duty")

A refusal is a result. Bad input raises `InputError`.
"""

from ._client import Client, ServerError
from ._command import Error, InputError
from ._local import certify, draft, inspect, read
from ._logs import Log
from ._result import Controller, Model, Refusal, Result

__all__ = [
    "Client",
    "Controller",
    "Error",
    "InputError",
    "Log",
    "Model",
    "Refusal",
    "Result",
    "ServerError",
    "certify",
    "draft",
    "inspect",
    "read",
]
