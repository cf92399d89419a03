import json
from dataclasses import asdict
from urllib.parse import unquote

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from emgd.client import Message
from emgd.protocol.messages import Outgoing, decision_topic, encode, encode_message

IDLE_STATES = ("rest", "uncertain", "fault")


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("thumb-index", "gesture/thumb-index "),
        ("poing/fermé", "gesture/poing/fermé "),
        ("open hand", "gesture/open%20hand "),
        ("50%", "gesture/50%25 "),
        ("fault", "gesture/%66ault "),
    ],
)
def test_an_active_topic_ends_in_the_name(name, topic):
    assert decision_topic("active", name) == topic.encode()


@pytest.mark.parametrize("state", IDLE_STATES)
def test_any_other_topic_ends_in_the_state(state):
    assert decision_topic(state, None) == f"gesture/{state} ".encode()


@given(st.text(min_size=1))
@example("uncertain")
@example("a\u00a0b\n")
def test_any_name_gives_a_topic_that_splits_and_decodes(name):
    topic = decision_topic("active", name)
    assert topic.decode().split() == [topic.decode()[:-1]]
    assert unquote(topic.decode()) == f"gesture/{name} "
    assert topic not in [decision_topic(state, None) for state in IDLE_STATES]


def test_a_number_that_is_not_finite_never_reaches_the_wire():
    message = Outgoing(
        seq=0, time=0, sample=0, state="fault", probabilities={"a": float("nan")}, speed=1e999
    )
    assert json.loads(encode(message), parse_constant=pytest.fail)["probabilities"] == {"a": None}


def test_what_is_sent_has_the_version_and_then_the_keys_of_a_clients_message():
    message = Message(state="rest")
    assert list(json.loads(encode_message(message)).items()) == [("v", 1), *asdict(message).items()]
