from offspan.model.chunks import CHUNK_BYTES, Chunk, Request
from offspan.model.manifest import Content, Manifest, Target
from offspan.model.updates import request_topic
from offspan.server.updates.sender import ModelSender, Parcel, reader_of
from tests.fleets import KEY

FILE = bytes(4 * CHUNK_BYTES)
PARCEL = Parcel.sign(Manifest(Target("city", True), 1, Content.of(FILE)), KEY, reader_of(FILE))


def sender_to(*gateways):
    sent = []
    sender = ModelSender(lambda topic, payload: sent.append((topic.split("/")[1], payload)) or True)
    for gateway in gateways:
        sender.deliver(gateway, PARCEL)
    sender.tick(0)
    return sender, sent


def ask(sender, gateway, *numbers, offer=PARCEL.id):
    sender.request_arrived(request_topic(gateway), Request(offer, list(numbers), 0).encode(), False)


def test_a_flood_of_requests_queues_each_chunk_once_and_starves_nobody():
    sender, sent = sender_to("loud", "quiet")
    sent.clear()
    for _ in range(1000):
        ask(sender, "loud", 0, 1, 2, 3, 10**9)
        ask(sender, "quiet", 3, offer="another")
        ask(sender, "stranger", 0)
    ask(sender, "quiet", 2)
    sender.tick(0)
    chunks = [(gateway, Chunk.decode(payload).number) for gateway, payload in sent]
    assert chunks == [("loud", 0), ("quiet", 2), ("loud", 1), ("loud", 2), ("loud", 3)]


def test_a_few_transfers_run_at_once_and_stalled_ones_make_way():
    sender, sent = sender_to(*(f"gw{number}" for number in range(100)))
    assert len(sent) == 32
    sender.forget("gw0")
    sender.tick(1)
    assert len(sent) == 33
    for second in range(2, 200):
        sender.tick(second)
    assert len({gateway for gateway, _ in sent}) == 100
