"""Drives the emulator with Python's azure-servicebus. Usage: python-client.py SCENARIO CONNECTION_STRING

Prints what it saw as JSON, for python-client.servers.test.ts to judge.
"""

import json
import os
import sys
import tempfile
import uuid
from datetime import datetime, timedelta, timezone

from azure.servicebus import NEXT_AVAILABLE_SESSION, ServiceBusClient, ServiceBusMessage, ServiceBusSubQueue
from azure.servicebus.exceptions import ServiceBusError
from azure.servicebus.management import ServiceBusAdministrationClient, SqlRuleFilter


def take(receiver, count=1):
    messages = []
    while len(messages) < count:
        batch = receiver.receive_messages(count - len(messages), max_wait_time=20)
        if not batch:
            raise TimeoutError(f"Only {len(messages)} of {count} messages came")
        messages += batch
    return messages


def peek(receiver):
    return receiver.peek_messages(50, sequence_number=1)


def texts(messages):
    return [str(message) for message in messages]


def error_of(action):
    try:
        action()
    except ServiceBusError as error:
        return type(error).__name__
    return None


def settlements(client):
    sender = client.get_queue_sender("plain")
    batch = sender.create_message_batch()
    for text in ["complete", "abandon", "defer", "dead"]:
        batch.add_message(ServiceBusMessage(text))
    sender.send_messages(batch)
    receiver = client.get_queue_receiver("plain")
    peeked = texts(peek(receiver))
    complete, abandon, defer, dead = take(receiver, 4)
    first_end = complete.locked_until_utc
    renewed = receiver.renew_message_lock(complete) >= first_end
    receiver.complete_message(complete)
    receiver.abandon_message(abandon)
    receiver.defer_message(defer)
    receiver.dead_letter_message(dead, reason="Bad", error_description="Very")
    again = take(receiver) + receiver.receive_deferred_messages(defer.sequence_number)
    for message in again:
        receiver.complete_message(message)
    [letter] = take(client.get_queue_receiver("plain", sub_queue=ServiceBusSubQueue.DEAD_LETTER))
    return {
        "peeked": peeked,
        "renewed": renewed,
        "again": [[str(message), message.delivery_count] for message in again],
        "dead": [str(letter), letter.dead_letter_reason, letter.dead_letter_error_description],
        "left": texts(peek(receiver)),
    }


def sessions(client):
    sender = client.get_queue_sender("ordered")
    for text, session_id in [("a1", "a"), ("b1", "b"), ("a2", "a")]:
        sender.send_messages(ServiceBusMessage(text, session_id=session_id))
    with client.get_queue_receiver("ordered", session_id=NEXT_AVAILABLE_SESSION, max_wait_time=20) as receiver:
        messages = take(receiver, 2)
        receiver.session.set_state("half")
        receiver.session.renew_lock()
        for message in messages:
            receiver.complete_message(message)
        first = receiver.session.session_id
    with client.get_queue_receiver("ordered", session_id="a") as receiver:
        return {"first": first, "texts": texts(messages), "state": receiver.session.get_state().decode()}


def scheduling(client):
    sender = client.get_queue_sender("later")
    now = datetime.now(timezone.utc)
    numbers = sender.schedule_messages(ServiceBusMessage("cancelled"), now + timedelta(hours=1))
    sender.schedule_messages(ServiceBusMessage("due"), now + timedelta(seconds=1))
    receiver = client.get_queue_receiver("later", receive_mode="receiveanddelete")
    received = texts(take(receiver))
    states = [message.state.name for message in peek(receiver)]
    sender.cancel_scheduled_messages(numbers)
    return {"received": received, "states": states, "left": texts(peek(receiver))}


def topics(client):
    properties = {"total": 2**31 - 1, "ratio": 2.0, "id": uuid.UUID(int=7)}
    body = bytes(range(256)) * 800
    client.get_topic_sender("events").send_messages(
        [ServiceBusMessage("small", application_properties={"total": 1}), ServiceBusMessage(body, application_properties=properties)]
    )
    [message] = take(client.get_subscription_receiver("events", "large"))
    return {
        "sameBody": b"".join(message.body) == body,
        "properties": {key.decode(): repr(value) for key, value in message.application_properties.items()},
    }


def refusals(client):
    def send(queue):
        return lambda: client.get_queue_sender(queue).send_messages(ServiceBusMessage("x"))

    send("brief")()
    receiver = client.get_queue_receiver("brief")
    [stale] = take(receiver)
    take(receiver)
    return {
        "missing": error_of(send("missing")),
        "noSession": error_of(send("keyed")),
        "lockLost": error_of(lambda: receiver.renew_message_lock(stale)),
    }


def administration(client):
    with tempfile.NamedTemporaryFile("w") as certificate:
        print(os.environ["CERTIFICATE"], file=certificate, flush=True)
        admin = ServiceBusAdministrationClient.from_connection_string(sys.argv[2], connection_verify=certificate.name)
        admin.update_queue(admin.create_queue("managed"), max_delivery_count=3)
        client.get_queue_sender("managed").send_messages(ServiceBusMessage("x"))
        admin.create_topic("ruled")
        admin.create_subscription("ruled", "s")
        admin.create_rule("ruled", "s", "r", filter=SqlRuleFilter("n > @least", parameters={"@least": 5}))
        seen = {
            "deliveries": admin.get_queue("managed").max_delivery_count,
            "active": admin.get_queue_runtime_properties("managed").active_message_count,
            "listed": "managed" in [queue.name for queue in admin.list_queues()],
            "rule": admin.get_rule("ruled", "s", "r").filter.parameters,
        }
        admin.delete_queue("managed")
        return {**seen, "gone": "managed" not in [queue.name for queue in admin.list_queues()]}


if __name__ == "__main__":
    scenarios = {scenario.__name__: scenario for scenario in [settlements, sessions, scheduling, topics, administration, refusals]}
    with ServiceBusClient.from_connection_string(sys.argv[2], retry_total=0) as service_bus:
        print(json.dumps(scenarios[sys.argv[1]](service_bus)))
