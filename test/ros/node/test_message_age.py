"""Old messages, and drivers whose clocks are wrong."""

import pytest

from consensus_ros.ros.node.sensors.message_age import MessageAge

HOUR = 3600


@pytest.mark.parametrize(
    ("messages", "ages"),
    [
        pytest.param([("a", HOUR, 0, 0)], [HOUR], id="an old stamp"),
        pytest.param([(None, 0, HOUR, 0)], [HOUR], id="latched long ago, without a stamp"),
        pytest.param([("a", -HOUR, 9, 0)], [9], id="latched by a clock that is ahead"),
        pytest.param([("a", 3, 0, 0)], [3], id="a part of the timeout is spent"),
        pytest.param([("a", 99, 99, 0), ("b", 98, 98, 0.25)], [99, 98], id="a latched history"),
        pytest.param([("a", 99, 99, 0), ("b", 50, 50, 9)], [99, 50], id="a second latched one"),
        pytest.param([("a", 99, 0, 0), ("a", 101, 0, 2)], [99, 101], id="an old one, sent again"),
        pytest.param([("a", 99, 0, 0), ("b", 50, 0, 9)], [99, 50], id="another old one, sent now"),
        pytest.param([("a", 0, 0, 0), ("b", 99, 0, 2)], [0, 99], id="an old one after a new one"),
        pytest.param(
            [("a", 0, 0, 0), ("b", HOUR, 0, 2), ("c", HOUR, 0, 3)], [0, HOUR, 0], id="a clock step"
        ),
        pytest.param([("a", HOUR, 0, 0), ("b", HOUR, 0, 2)], [HOUR, 0], id="a wrong driver clock"),
        pytest.param([(None, 0, HOUR, 0), (None, 0, HOUR, 30)], [HOUR, 0], id="a wrong host clock"),
        pytest.param(
            [("a", HOUR, 0, 0), ("b", HOUR, 0, 2), ("b", HOUR + 3, 0, 5)],
            [HOUR, 0, 3],
            id="a wrong clock, and then a frozen sensor",
        ),
    ],
)
def test_a_message_is_as_old_as_it_says_unless_its_driver_keeps_publishing(messages, ages):
    message_age = MessageAge(timeout_s=4)
    assert [message_age.age_s(*message) for message in messages] == ages
