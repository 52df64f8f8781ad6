"""Writing and reading what follows `--ros-args`. Needs no ROS."""

import json
from collections.abc import Iterator, Mapping, Sequence


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    """What follows `--ros-args` to set these parameters.

    Strings are quoted, because ROS would read a robot called `no` or `y` as a boolean.
    """
    return [
        word
        for name, value in parameters.items()
        for word in ("-p", f"{name}:={json.dumps(value, ensure_ascii=False)}")
    ]


def option_values(args: Sequence[str], *options: str) -> list[str]:
    """The values that a command line gives to ROS for any of these options."""
    return [args[place + 1] for place in _places(args, options)]


def without_option(args: Sequence[str], option: str) -> list[str]:
    places = set(_places(args, [option]))
    return [word for at, word in enumerate(args) if at not in places and at - 1 not in places]


def _places(args: Sequence[str], options: Sequence[str]) -> Iterator[int]:
    for_ros = False
    for place, word in enumerate(args[:-1]):
        if word in ("--ros-args", "--"):
            for_ros = word == "--ros-args"
        elif for_ros and word in options:
            yield place
