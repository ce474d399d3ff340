"""Those who receive alarms: a node-opcua client and an MQTT subscriber."""

import asyncio
import json
import threading
from contextlib import asynccontextmanager, contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.publish import single

from tests.support.servers import NODE_DIRECTORY, require_node, wait_until


async def eventually(condition, timeout=60):
    """Polls a function, plain or async, until it gives a true value, and returns that."""
    async with asyncio.timeout(timeout):
        while True:
            value = condition()
            if value := await value if asyncio.iscoroutine(value) else value:
                return value
            await asyncio.sleep(0.05)


@asynccontextmanager
async def control_system(port, folder, **options):
    """Yields `ask(command, argument)`. Raises ConnectionError if it is not let in."""
    process = await asyncio.create_subprocess_exec(
        require_node("node-opcua"),
        *("alarm_client.js", f"opc.tcp://127.0.0.1:{port}", str(folder), json.dumps(options)),
        cwd=NODE_DIRECTORY,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        limit=10**7,
    )

    async def answer():
        async with asyncio.timeout(120):
            async for line in process.stdout:
                if line.startswith(b"ANSWER "):
                    return json.loads(line.removeprefix(b"ANSWER "))
        raise AssertionError("the client ended without an answer")

    async def ask(command, argument=None):
        process.stdin.write(json.dumps([command, argument]).encode() + b"\n")
        return await answer()

    try:
        if (greeting := await answer()) != "connected":
            raise ConnectionError(greeting)
        yield ask
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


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
