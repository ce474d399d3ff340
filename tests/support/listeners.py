"""Those who receive alarms: a node-opcua client and an MQTT subscriber."""

import json
import threading
from contextlib import contextmanager
from subprocess import PIPE, Popen

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.publish import single

from tests.support.servers import NODE_DIRECTORY, require_node, wait_until


@contextmanager
def control_system(port, folder, **options):
    """Yields `ask(command, argument)`, which blocks until the client has its answer."""
    url = f"opc.tcp://127.0.0.1:{port}"
    command = [require_node("node-opcua"), "alarm_client.js", url, folder, json.dumps(options)]

    def answer():
        for line in process.stdout:
            if line.startswith("ANSWER "):
                return json.loads(line.removeprefix("ANSWER "))
        raise AssertionError("the client ended without an answer")

    def ask(name, argument=None):
        print(json.dumps([name, argument]), file=process.stdin, flush=True)
        return answer()

    with Popen(command, cwd=NODE_DIRECTORY, stdin=PIPE, stdout=PIPE, text=True) as process:
        try:
            assert (greeting := answer()) == "connected", greeting
            yield ask
        finally:
            process.kill()


@contextmanager
def subscriber(broker, topic):
    """Yields the list that messages are added to."""
    messages, subscribed = [], threading.Event()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic, 1)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _, __, message: messages.append(message)
    client.connect(broker.host, broker.port)
    client.loop_start()
    try:
        assert subscribed.wait(30)
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()


def retained(broker, prefix):
    """What a new subscriber is given under `prefix`, by topic."""
    with subscriber(broker, f"{prefix}/#") as messages:
        # Sent after the subscription, so it arrives after all that was retained.
        single(f"{prefix}/end", hostname=broker.host, port=broker.port, qos=1)
        wait_until(lambda: any(message.topic == f"{prefix}/end" for message in messages))
    return {message.topic: message.payload.decode() for message in messages if message.retain}
