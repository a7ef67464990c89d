from offspan.model.chunks import CHUNK_BYTES, Chunk, Request
from offspan.model.manifest import Content, Manifest, Target
from offspan.model.updates import request_topic
from offspan.server.fleet.courier import Courier, Parcel, reader_of
from tests.fleets import KEY

FILE = bytes(4 * CHUNK_BYTES)
PARCEL = Parcel.sign(Manifest(Target("city", True), 1, Content.of(FILE)), KEY, reader_of(FILE))


def courier_to(*gateways):
    sent = []
    courier = Courier(lambda topic, payload: sent.append((topic.split("/")[1], payload)) or True)
    for gateway in gateways:
        courier.deliver(gateway, PARCEL)
    courier.tick(0)
    return courier, sent


def ask(courier, gateway, *numbers, offer=PARCEL.id):
    courier.request_arrived(
        request_topic(gateway), Request(offer, list(numbers), 0).encode(), False
    )


def test_a_flood_of_requests_queues_each_chunk_once_and_starves_nobody():
    courier, sent = courier_to("loud", "quiet")
    sent.clear()
    for _ in range(1000):
        ask(courier, "loud", 0, 1, 2, 3, 10**9)
        ask(courier, "quiet", 3, offer="another")
        ask(courier, "stranger", 0)
    ask(courier, "quiet", 2)
    courier.tick(0)
    chunks = [(gateway, Chunk.decode(payload).number) for gateway, payload in sent]
    assert chunks == [("loud", 0), ("quiet", 2), ("loud", 1), ("loud", 2), ("loud", 3)]


def test_a_few_transfers_run_at_once_and_stalled_ones_make_way():
    courier, sent = courier_to(*(f"gw{number}" for number in range(100)))
    assert len(sent) == 32
    courier.forget("gw0")
    courier.tick(1)
    assert len(sent) == 33
    for second in range(2, 200):
        courier.tick(second)
    assert len({gateway for gateway, _ in sent}) == 100
